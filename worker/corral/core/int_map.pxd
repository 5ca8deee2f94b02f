cimport cython
from corral.core.columns cimport Ints, Longs, i64

@cython.final
cdef class IntMap:
    cdef readonly Longs keys, values
    cdef readonly i64 size
    cdef Ints _index
    cdef i64 _mask, _shift
    cpdef bint has(self, i64 key)
    cpdef i64 get(self, i64 key) except? 9999
    cpdef put(self, i64 key, i64 value)
    cpdef add(self, i64 key, i64 amount)
    cpdef count(self, i64 key, i64 amount)
    cpdef remove(self, i64 key)
    cpdef clear(self)
    cdef inline i64 _home(self, i64 key) except? 9999
    cdef inline i64 _probe(self, i64 key) except? 9999
    cdef inline i64 _entry(self, i64 key) except? 9999
    cdef _double(self)
