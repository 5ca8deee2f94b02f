cimport cython
from corral.core.columns cimport Ints, i64
from corral.core.int_map cimport IntMap
from corral.core.rings cimport Rings

@cython.final
cdef class Packing:
    cdef readonly i64 worth
    cdef readonly Ints amounts, sizes, vertices, stars
    cdef readonly Rings of_star, of_vertex
    cdef IntMap _used
    cdef Ints _free_stars, _free_seats
    cdef i64 used(self, i64 one, i64 other) except? 9999
    cdef i64 add(self, Ints members, i64 start, i64 end, i64 amount) except? 9999
    @cython.locals(amount=i64)
    cdef remove(self, i64 star, Ints members)
    cdef void_pair(self, i64 one, i64 other, Ints members)
    cdef bint _has(self, i64 star, i64 vertex) except -1

cdef i64 _pair(i64 one, i64 other) except? 9999
