cimport cython
from corral.core.columns cimport Bytes, Ints, i64
from corral.core.int_map cimport IntMap

@cython.final
cdef class KeptLinks:
    cdef Ints _labels
    cdef readonly dict by_cluster, rankings
    cdef Bytes flags
    cdef readonly Ints changes
    cdef IntMap of(self, i64 cluster)
    cdef keep(self, i64 cluster, IntMap links)
    cdef forget(self, i64 cluster)
    cdef note_change(self, i64 cluster)
    cdef add(self, i64 cluster, IntMap pulls, i64 sign)
    cdef move(self, IntMap pulls, i64 source, i64 target)
    @cython.locals(other=i64, links=IntMap)
    cdef hand_over(self, i64 source, i64 target, IntMap others)
    @cython.locals(shorter=IntMap)
    cdef bint shrink(self, i64 cluster)
