cimport cython
from corral.algorithms.search cimport Search
from corral.core.columns cimport i64

cdef i64 NOWHERE, _LEAST_STEPS, _STEPS_PER_PAIR, _MOST_STEPS, _STEPS_PER_MESSAGE, _STEPS_WITHOUT_BANK

@cython.final
cdef class Obeying(Search):
    cdef public i64 bank
    cdef i64 _full_bank
    cpdef pay_in(self)
    cpdef bint obey(self)
    cdef _join(self, i64 one, i64 other, bint is_pair)
    @cython.locals(vertex=i64)
    cdef _part_rivals(self, list vertices)
    cdef _part(self, i64 one, i64 other)
    @cython.locals(vertex=i64, leaving=i64)
    cdef _part_sides(self, i64 home, i64 tag)
    cdef bint _has_hub(self, list vertices)
    cdef i64 _limit(self) except? 9999
    cdef _spend(self, i64 allowed)
    cdef i64 _allowance(self, i64 cluster) except? 9999
    cdef tuple _tried(self, i64 mark, i64 steps)
    cdef _keep_best(self, list outcomes)
