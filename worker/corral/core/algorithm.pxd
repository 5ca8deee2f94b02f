cimport cython
from corral.core.clustering cimport Clustering
from corral.core.columns cimport i64
from corral.core.rules cimport Rules
from corral.core.int_map cimport IntMap

@cython.final
cdef class Change:
    cdef readonly i64 kind, vertex, former
    cdef readonly IntMap rises
    cdef readonly list judged

cdef class Algorithm:
    cdef readonly Clustering clustering
    cdef readonly Rules rules
    cdef public object settings
    cpdef revise(self, Change change)
