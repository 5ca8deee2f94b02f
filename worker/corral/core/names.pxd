cimport cython
from corral.core.columns cimport i64
from corral.core.ids cimport Ids

@cython.final
cdef class Names:
    cdef readonly i64 shard
    cdef readonly Ids adopted
    cdef str _prefix
    cpdef str text(self, i64 number)
    @cython.locals(number=object)
    cpdef i64 number(self, str text)
    cpdef bint is_adopted(self, i64 number)
