cimport cython
from corral.core.clustering cimport Clustering
from corral.core.columns cimport Bytes, i64

cdef i64 NOWHERE, _SOURCE, _TAG, _VERTEX, _MANY_FOES, _FOE_OF

@cython.final
cdef class Rules:
    cdef readonly Clustering clustering
    cdef public object verdicts
    cdef readonly object in_force, sources
    cdef readonly tuple one_per_source
    cdef readonly bint active
    cdef readonly i64 overruling
    cdef public i64 max_waiting, tag_foes_above
    cdef public list joining, unchecked
    cdef dict _lists
    cdef Bytes _flags
    cdef set _with_tagged_foes
    cdef tuple _last_foes
    cdef arrive(self, i64 vertex, str name)
    cdef leave(self, i64 vertex, str name)
    cdef rescored(self, i64 vertex, i64 other, i64 rise)
    cpdef bint bonded(self, i64 vertex)
    cpdef i64 foe_count(self, i64 vertex) except? 9999
    cpdef i64 foes_in(self, i64 cluster, i64 vertex) except? 9999
    cpdef bint admits(self, i64 cluster, i64 vertex)
    cpdef bint may_merge(self, i64 one, i64 other)
    @cython.locals(small=i64, large=i64)
    cpdef i64 obstacle(self, i64 cluster, i64 other) except? 9999
    cpdef bint still_has(self, i64 cluster, i64 obstacle)
    @cython.locals(tag=i64, found=i64)
    cpdef i64 opposing_tag(self, i64 cluster, i64 vertex) except? 9999
    cpdef i64 rival(self, i64 vertex) except? 9999
    cpdef bint overrules(self, said, i64 pull)
    @cython.locals(source=i64)
    cdef i64 _obstacle_to(self, i64 cluster, i64 vertex) except? 9999
    cdef i64 _foe(self, i64 cluster, i64 vertex) except? 9999
    cdef list _among(self, i64 cluster, set vertices)
    cdef bint _has_foes(self, i64 vertex)
    cdef _release_pair(self, i64 one, i64 other)
    cdef _note(self, i64 one, i64 other, said, i64 sign)
    cdef _tag_foe(self, i64 vertex, i64 foe, i64 change)
