cimport cython
from corral.core.clustering cimport Clustering
from corral.core.columns cimport i64
from corral.core.int_map cimport IntMap
from corral.core.rules cimport Rules

cdef i64 NOWHERE, _FEW

@cython.final
cdef class Ranking:
    cdef Rules rules
    cdef Clustering clustering
    cdef dict _heaps
    cdef i64 _pushes, _position
    cdef bint is_worth_keeping(self, IntMap links)
    @cython.locals(size=i64, obstacle=i64, heap=list, best=i64, most=i64)
    cdef i64 best(self, i64 cluster, IntMap links) except? 9999
    @cython.locals(less=i64, number=i64, other=i64)
    cdef i64 _top(self, list heap, i64 size, i64 cluster, IntMap links) except? 9999
    @cython.locals(changed=IntMap)
    cdef _catch_up(self, IntMap links)
