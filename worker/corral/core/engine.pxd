cimport cython
from corral.core.algorithm cimport Algorithm
from corral.core.clustering cimport Clustering
from corral.core.columns cimport Ints, i64
from corral.core.edits cimport GroupedPairs, Editor
from corral.core.events cimport Events
from corral.core.graph cimport Graph
from corral.core.rules cimport Rules

cdef i64 DELETED, NOWHERE, REPLACED

@cython.final
cdef class Engine:
    cdef readonly object settings
    cdef readonly i64 shard
    cdef readonly Graph graph
    cdef readonly Clustering clustering
    cdef readonly Rules rules
    cdef readonly Editor editor
    cdef readonly Events events
    cdef readonly Algorithm algorithm
    cdef public i64 clock, expired_pairs
    cdef public list plan
    cdef object _factory
    cdef bint _asking, _changed
    cdef i64 _hold_messages, _max_held_pairs
    cpdef list apply(self, message)
    cpdef bint take(self, message)
    cpdef bint take_row(self, GroupedPairs table, i64 number)
    cpdef apply_copy(self, Graph graph, i64 vertex, Ints slots)
    cpdef str cluster_id(self, i64 cluster)
    cdef tuple _assignment(self, i64 vertex)
    cdef bint _take(self, message)
    cdef _take_pair(self, str left, str right, double score, bint deleted)
    cdef _take_verdict(self, verdict)
    cdef _edit(self, str name, str op)
    cdef _decide(self, str cause, bint erasing)
    cdef bint _tick(self)
