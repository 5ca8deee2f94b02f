cimport cython
from corral.core.columns cimport Ints, i64
from corral.matching.letters cimport Letters
from corral.matching.words cimport Word, Words

# Without an `except` value, every call would ask Python whether there was an error.
cdef i64 NOWHERE, _MOST_SPELLED, _FORMAL
cdef i64 COORDINATE, DATE, EMAIL, EXACT, FAMILY, GIVEN, NUMBER, PHONE, SPELLING, WORDS, DECISIVE, HOME, MINOR, PERSONAL, UNIQUE

@cython.final
cdef class Comparer:
    cdef Words _words
    cdef Letters _letters
    cdef readonly Ints methods, likeness, rarity, evidence, limits
    cdef Ints _roles, _weights, _differs, _roots, _left, _right, _marks
    cdef i64 _cutoff, _household, _mark, _one_base, _other_base, _shared
    cdef bint _has_names
    cdef readonly i64 held_back
    cdef public Ints log
    cdef _note(self, Ints log, i64 one, i64 other, i64 margin)
    cpdef i64 margin(self, i64 one, i64 other) except? 9999
    @cython.locals(total=i64, personal=i64, doubt=bint, likeness=i64, evidence=i64)
    cdef i64 _weigh(self) except? 9999
    @cython.locals(best=i64, most=i64)
    cdef _count_once(self, i64 role, i64 halvings)
    cdef _try_swapped_names(self, i64 one, i64 other)
    @cython.locals(best=i64, likeness=i64, rarity=i64, i=i64, j=i64)
    cdef i64 _compare(self, i64 one, i64 line, i64 other, i64 other_line) except? 9999
    cdef bint _leads(self, i64 at, i64 first, bint of_one) except -1
    @cython.locals(formal=bint, other_formal=bint, whole=bint)
    cdef i64 _compare_names(self, i64 x, i64 y) except? 9999
    cdef i64 _compare_values(self, i64 method, i64 x, i64 y) except? 9999
    @cython.locals(one_total=i64, other_total=i64, shared=i64, one_shared=i64, other_shared=i64)
    @cython.locals(best=i64, partner=i64, likeness=i64, i=i64, j=i64, x=i64, y=i64)
    cdef i64 _compare_texts(self, i64 a, i64 a_end, i64 b, i64 b_end) except? 9999
    cdef bint _has_number(self, Ints places, i64 base) except -1
    cdef _mark_words(self, i64 start, i64 end)
    @cython.locals(free=bint)
    cdef bint _take_word(self, i64 word) except -1
