cimport cython
from corral.core.clustering cimport Clustering
from corral.core.columns cimport Bytes, i64

cdef i64 NOWHERE

@cython.final
cdef class Rules:
    cdef readonly Clustering clustering
    cdef public object verdicts
    cdef readonly object in_force
    cdef readonly tuple one_per_source
    cdef readonly bint active
    cdef readonly i64 overruling
    cdef public list joining, unchecked
    cdef dict _sources
    cdef Bytes _flags
    cdef arrive(self, i64 vertex, str name)
    cdef rescored(self, i64 vertex, i64 other, i64 rise)
    cpdef bint bonded(self, i64 vertex)
    cpdef bint admits(self, i64 cluster, i64 vertex)
    cpdef bint may_merge(self, i64 one, i64 other)
    cpdef i64 rival(self, i64 vertex)
    @cython.locals(foe=i64, foes=set)
    cdef i64 _foe(self, i64 cluster, i64 vertex)
    cdef i64 _flag(self, i64 vertex)
    cdef i64 _source_number(self, str name)
    cdef _take_hold(self, i64 one, i64 other, said)
    cdef _release(self, i64 one, i64 other)
    cdef _note(self, i64 one, i64 other, said, i64 sign)
    cpdef bint overrules(self, said, i64 pull)
