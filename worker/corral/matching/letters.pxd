cimport cython
from corral.core.columns cimport Bytes, i64
from corral.matching.words cimport Word, Words

# Without an `except` value, every call would ask Python whether there was an error.
@cython.final
cdef class Letters:
    cdef Bytes _text
    cdef i64 _one, _other, one_size, other_size
    cdef choose(self, i64 one_base, i64 one, i64 other_base, i64 other)
    cdef inline i64 one(self, i64 at) except? 9999
    cdef inline i64 other(self, i64 at) except? 9999
    @cython.locals(at=i64)
    cdef i64 common_start(self) except? 9999
    @cython.locals(at=i64)
    cdef i64 common_end(self) except? 9999
    cdef i64 edits(self, i64 most) except? 9999
    cdef i64 _edits(self, i64 i, i64 j, i64 most) except? 9999
    cdef i64 as_words(self) except? 9999
    cdef bint _digits_differ(self, i64 at) except -1
    cdef i64 as_codes(self) except? 9999
    cdef i64 as_emails(self) except? 9999
    cdef i64 as_phones(self) except? 9999
    cdef i64 as_dates(self) except? 9999
    cdef i64 as_numbers(self) except? 9999
    cdef i64 as_coordinates(self) except? 9999
    @cython.locals(total=i64, digit=i64)
    cdef i64 _digits(self, i64 start, i64 count) except? 9999
