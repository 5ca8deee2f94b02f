cimport cython
from corral.core.columns cimport Bytes, Ints, Longs, i64

cdef i64 LOW_HALF, NOWHERE

@cython.final
cdef class Ids:
    cdef readonly i64 count
    cdef readonly Bytes arena
    cdef readonly Longs starts
    cdef readonly Ints lengths, free
    cdef Longs _table
    cdef i64 _garbage, _mask
    cpdef str name(self, i64 slot)
    cpdef i64 find(self, str name) except? 9999
    cdef i64 guess(self, str name) except? 9999
    cdef bint holds(self, i64 slot, str name)
    cpdef i64 add(self, str name) except? 9999
    cpdef remove(self, i64 slot)
    @cython.locals(data=bytes)
    cdef _store(self, i64 slot, str name)
    cdef _enter(self, i64 entry)
    cdef _double(self)
    cdef _compact(self)

cdef i64 _mark(str name) except? 9999
