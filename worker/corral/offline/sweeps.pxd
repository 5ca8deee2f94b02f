cimport cython
from corral.core.columns cimport Bytes, Ints, i64
from corral.core.int_map cimport IntMap
from corral.offline.packer cimport Packer

cdef i64 NOWHERE, _GUIDED, _ANY, _AGAIN, _STEPS_PER_PAIR, _MOST_SEATS_READ

@cython.final
cdef class Sweeps:
    cdef readonly Packer packer
    cdef Ints _sizes, _queue
    cdef i64 _effort, _next, _allowed
    cdef Bytes _stages
    cdef IntMap _starts
    cpdef visit(self, i64 vertex)
    cpdef run(self, i64 steps)
    cdef i64 _advance(self, i64 vertex, i64 stage) except? 9999
    @cython.locals(size=i64, cost=i64)
    cpdef bint is_tight(self, i64 vertex) except -1
    @cython.locals(seat=i64, other_seat=i64, wrong=i64, own=i64)
    cdef i64 _wrong_pairs(self, i64 star, i64 vertex) except? 9999
    cdef _compact(self)
