cimport cython
from corral.core.columns cimport Ints, i64
from corral.matching.words cimport Word, Words

# Without an `except` value, every call would ask Python whether there was an error.
cdef i64 FAMILY, GIVEN, PHONE, WORDS, _MOST_WORD_KEYS, _VALUE_REACH

@cython.final
cdef class Keys:
    cdef Words _words
    cdef readonly Ints keys, reaches
    cdef Ints _methods, _value_reaches, _word_reaches, _combined, _codes
    @cython.locals(filled=bint, line=i64, at=i64, earlier=i64)
    cpdef make(self, i64 row)
    cpdef i64 value_key(self, i64 row, i64 line) except? 9999
    cpdef i64 group_key(self, i64 group) except? 9999
    cdef i64 _least_rarity(self, i64 line) except? 9999
    @cython.locals(code=i64, place=i64)
    cdef i64 _code(self, i64 row, i64 line, i64 at) except? 9999
    cdef _add(self, i64 key, i64 reach)

cdef i64 _key(i64 one, i64 other) except? 9999
