cimport cython
from corral.core.clustering cimport Clustering
from corral.core.columns cimport i64
from corral.core.event_log cimport EventLog
from corral.core.names cimport Names
from corral.core.int_map cimport IntMap

cdef i64 ARRIVING, MERGE, MOVE, NEW_CLUSTER, NOWHERE, REMOVE, SPLIT

@cython.final
cdef class Events:
    cdef Clustering clustering
    cdef readonly Names names
    cdef public object heirs
    cdef public i64 seq, max_bytes
    cdef public list relabelled
    cdef readonly EventLog log
    cdef str _cause
    cdef IntMap _stayed, _numbers, _sizes, _heirs
    cpdef removed(self, str name, i64 cluster, str cause)
    cpdef erased(self, str name, i64 cluster)
    cpdef bint erase_cluster_ids(self, str name, bint renaming)
    @cython.locals(vertex=i64)
    cpdef settle(self, str cause)
    cpdef follow(self, decisions)
    cdef _arrived(self, i64 vertex)
    cdef i64 _living(self, i64 number) except? 9999
    @cython.locals(less=i64, old=i64, new=i64, target=i64, vertex=i64, names=list)
    cdef _rearranged(self, dict parts, list arrivals)
    @cython.locals(old=i64, new=i64, vertex=i64, vertices=list)
    cdef list _overlaps(self, dict parts, list arrivals)
    @cython.locals(less=i64, old=i64, new=i64)
    cdef _match(self, list overlaps)
    cdef _take_in(self, i64 target, list arriving, list retiring)
    cdef list _part(self, dict parts, i64 old, i64 new)
    cdef i64 _earliest(self, i64 cluster) except? 9999
    cdef list _in_order(self, list vertices)
    cdef list _names_of(self, list vertices)
    cdef list _cut(self, list names)
    cdef _emit(self, i64 kind, i64 number, list vertices, i64 size, list others)
