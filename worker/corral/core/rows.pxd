cimport cython
from corral.core.columns cimport Ints, Longs, i64
from corral.core.int_map cimport IntMap

cdef i64 LOW_HALF, NOWHERE

@cython.final
cdef class Rows:
    cdef readonly Ints pool, degrees
    cdef readonly Longs starts
    cdef readonly dict readers
    cdef public i64 index_above
    cdef dict _places
    cdef IntMap _rooms, _vacant
    cpdef extend_to(self, i64 count)
    @cython.locals(degree=i64)
    cpdef i64 end(self, i64 vertex) except? 9999
    cpdef i64 find(self, i64 vertex, i64 neighbor) except? 9999
    @cython.locals(pull=i64)
    cpdef i64 link(self, i64 at) except? 9999
    cpdef append(self, i64 vertex, i64 neighbor, i64 link)
    cpdef rewrite(self, i64 vertex, i64 at, i64 link)
    cdef write(self, i64 at, i64 neighbor, i64 link)
    cdef i64 resize(self, i64 vertex, i64 degree) except? 9999
    cdef set_aside(self, i64 vertex)
    cpdef load(self, const int[::1] degrees, const int[::1] words)
    cdef IntMap _index(self, i64 vertex)
    @cython.locals(high=i64)
    cdef i64 _take(self, i64 room) except? 9999

cdef i64 _room(i64 degree) except? 9999
