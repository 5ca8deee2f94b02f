cimport cython

ctypedef long long i64

cdef class Column:
    cdef readonly str code
    cdef readonly i64 width, room
    cdef public i64 size
    cdef readonly object raw
    cpdef extend_to(self, i64 size)
    cpdef pace(self, i64 step)
    cdef _grow(self, i64 size)

@cython.final
cdef class Bytes(Column):
    cdef readonly unsigned char[::1] at

@cython.final
cdef class Floats(Column):
    cdef readonly double[::1] at

@cython.final
cdef class Longs(Column):
    cdef readonly i64[::1] at
    cdef i64 _get(self, i64 index) except? 9999

@cython.final
cdef class Ints(Column):
    cdef readonly int[::1] at
    cdef i64 _get(self, i64 index) except? 9999
    cpdef push(self, i64 value)
    cpdef i64 pop(self) except? 9999
    cpdef sort(self, i64 start)
