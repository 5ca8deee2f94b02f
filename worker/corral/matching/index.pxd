cimport cython
from corral.core.columns cimport Bytes, Ints, i64

# Without an `except` value, every call would ask Python whether there was an error.
@cython.final
cdef class Index:
    cdef readonly Bytes live
    cdef Ints _table, _entries
    cdef i64 _mask, _keys, _salt
    cpdef i64 count(self, i64 key) except? 9999
    cdef i64 peek(self, i64 key) except? 9999
    cdef i64 peek_list(self, i64 key) except? 9999
    cpdef add(self, i64 key, i64 row)
    cpdef discount(self, i64 key)
    @cython.locals(entry=i64, later=i64)
    cpdef read(self, i64 key, i64 most, Ints rows)
    cdef inline i64 _home(self, i64 key) except? 9999
    cdef inline i64 _find(self, i64 key) except? 9999
    cdef _double(self)
