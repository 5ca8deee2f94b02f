cimport cython
from corral.core.columns cimport Bytes, i64
from corral.matching.words cimport Word, Words

@cython.final
cdef class Letters:
    cdef Bytes _text
    cdef i64 _one, _other, one_size, other_size
    cdef void choose(self, i64 one_base, i64 one, i64 other_base, i64 other)
    cdef inline i64 one(self, i64 at)
    cdef inline i64 other(self, i64 at)
    @cython.locals(at=i64)
    cdef i64 common_start(self)
    @cython.locals(at=i64)
    cdef i64 common_end(self)
    cdef i64 edits(self, i64 most)
    cdef i64 _edits(self, i64 i, i64 j, i64 most)
    cdef i64 as_words(self)
    cdef bint _digits_differ(self, i64 at)
    cdef i64 as_codes(self)
    cdef i64 as_phones(self)
    cdef i64 as_dates(self)
    cdef i64 as_numbers(self)
    @cython.locals(total=i64, digit=i64)
    cdef i64 _digits(self, i64 start, i64 count)
