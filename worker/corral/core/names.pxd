cimport cython
from corral.core.columns cimport Bytes, i64
from corral.core.ids cimport Ids

@cython.final
cdef class Names:
    cdef readonly i64 shard
    cdef readonly Ids adopted
    cdef readonly Bytes personal
    cdef str _prefix
    cpdef str text(self, i64 number)
    cpdef list spelt_like(self, str name)
    cpdef note_member(self, i64 number, str name)
    @cython.locals(number=i64)
    cpdef list named_after(self, str name)
    @cython.locals(number=object)
    cpdef i64 number(self, str text) except? 9999
    cpdef erase(self, i64 number)
    cpdef bint is_adopted(self, i64 number)
