cimport cython
from corral.core.columns cimport i64
from corral.matching.names cimport person
from corral.matching.spelling cimport is_blank, plain

cdef i64 _MOST_CHARACTERS

@cython.final
cdef class Speller:
    cdef object _parse
    cdef str _joiner
    cdef set _placeholders
    @cython.locals(spelled=str)
    cpdef str spell(self, str value)

@cython.final
cdef class Normaliser:
    cdef i64 _count, _all_words
    cdef list _names, _plain, _texts
    cdef dict _dates
    @cython.locals(lines=list, parts=list, at=i64, part=i64, place=i64, speller=Speller, value=str, spelled=str)
    cpdef bytes normal_form(self, list values)
