cimport cython
from corral.core.columns cimport Bytes, Ints, Longs, i64
from corral.core.names cimport Names

cdef i64 MERGE
cdef list _TYPE_FIELDS

@cython.final
cdef class EventLog:
    cdef readonly i64 count
    cdef readonly list vertices
    cdef Names _names
    cdef i64 _first_seq
    cdef Ints _kinds, _sizes, _vertex_ends, _other_ends
    cdef Longs _numbers
    cdef list _others, _causes
    cdef dict _adopted
    cdef Bytes _out
    cdef add(self, i64 seq, i64 kind, i64 number, i64 size, str cause, list others)
    cpdef clear(self)
    cpdef list take_dicts(self)
    @cython.locals(event=dict)
    cpdef list dicts(self)
    @cython.locals(opening=bytes, prefix=bytes)
    cpdef bytes json_lines(self)
    cdef str _cluster(self, i64 at)
    cdef inline i64 _reserve(self, i64 length) except? 9999
    @cython.locals(byte=cython.uchar)
    cdef inline void _write(self, bytes data)
    @cython.locals(digits=i64, rest=i64)
    cdef void _write_number(self, i64 number)
    @cython.locals(code=i64)
    cdef void _write_string(self, str text)
    cdef void _write_list(self, list texts, i64 start, i64 end)

cdef i64 _start(Ints ends, i64 at) except? 9999
