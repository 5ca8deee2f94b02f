cimport cython
from corral.core.columns cimport Ints, i64

cdef i64 NOWHERE

@cython.final
cdef class Rings:
    cdef Ints after, _before, _first
    cpdef i64 first(self, i64 key) except? 9999
    cdef add(self, i64 key, i64 slot)
    cdef remove(self, i64 key, i64 slot)
    cpdef list slots(self, i64 key)
