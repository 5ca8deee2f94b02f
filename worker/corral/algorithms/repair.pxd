cimport cython
from corral.algorithms.greedy cimport Greedy
from corral.algorithms.repair_trials cimport Trials
from corral.core.algorithm cimport Algorithm, Change
from corral.core.columns cimport i64

cdef i64 ARRIVED, DELETED, _STEPS_PER_MESSAGE, _STEPS_PER_PAIR, _STEPS_PER_DOUBT, _HEADROOM, _READ_PER_DOUBT, _MOST_BOOST, _MOST_PAIRS, _SEARCH_FEE, _REPAIR_FEE

cdef class Repair(Algorithm):
    cdef public i64 bank_steps, search_steps
    cdef i64 _bank
    cdef Greedy _greedy
    cdef Trials _trials
    @cython.locals(size=i64)
    cpdef revise(self, Change change)
    @cython.locals(total=i64, least=i64, vertex=i64)
    cdef i64 _at_stake(self, Change change) except? 9999
    @cython.locals(steps=i64, luck=i64)
    cdef i64 _allow(self, i64 doubt, i64 guessed_steps) except? 9999
    cdef _search(self, Change change, i64 steps, i64 doubt)
