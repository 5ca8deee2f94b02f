cimport cython
from corral.core.columns cimport Bytes, Ints, Longs, i64
from corral.core.int_map cimport IntMap

# Without an `except` value, every call would ask Python whether there was an error.
cdef i64 LOW_HALF, _MOST_WORDS

@cython.final
cdef class Words:
    cdef readonly i64 lines, rows
    cdef readonly Bytes text
    cdef readonly Longs starts, words
    cdef readonly Ints bounds, rare
    cdef IntMap _common
    @cython.locals(line=i64, start=i64, code=i64, byte=i64, at=i64)
    cpdef i64 append(self, bytes normal) except? 9999
    cpdef wipe(self, i64 row)
    cpdef drop_last(self)
    cpdef bytes normal_form(self, i64 row)
    cdef i64 first(self, i64 row, i64 line) except? 9999
    @cython.locals(seen=i64, row=i64)
    cdef i64 peek(self, Ints rows) except? 9999
    @cython.locals(total=i64)
    cdef i64 line_hash(self, i64 row, i64 line) except? 9999
    @cython.locals(rarity=i64)
    cdef _add_word(self, i64 line, i64 code, i64 start, i64 length)

@cython.final
cdef class Word:
    @staticmethod
    cdef i64 code(i64 word) noexcept
    @staticmethod
    cdef i64 offset(i64 word) noexcept
    @staticmethod
    cdef i64 length(i64 word) noexcept
    @staticmethod
    cdef i64 rarity(i64 word) noexcept
    @staticmethod
    cdef i64 mix(i64 code, i64 value) except? 9999
