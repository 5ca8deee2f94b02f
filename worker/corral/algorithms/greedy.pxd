cimport cython
from corral.algorithms.obey cimport Obeying
from corral.algorithms.ranking cimport Ranking
from corral.core.algorithm cimport Algorithm, Change
from corral.core.columns cimport i64
from corral.core.int_map cimport IntMap

cdef i64 ARRIVED, DELETED, NOWHERE, RESCORED

cdef class Greedy(Algorithm):
    cdef bint _unsettled
    cdef Obeying _obeying
    cdef IntMap _gains
    cpdef revise(self, Change change)
    cdef _grow(self, i64 home)
    cpdef merge_while_gainful(self, touched)
    cpdef list touched(self)
    cdef _offer(self, i64 cluster, list queue)
    @cython.locals(ranking=Ranking)
    cdef i64 _best_merge(self, i64 cluster, IntMap links) except? 9999
    cdef bint _leads(self, i64 cluster, i64 gain, i64 best, i64 most)
    cdef tuple _rank(self, i64 one, i64 other)
    cdef bint _draws_closer(self, Change change)
