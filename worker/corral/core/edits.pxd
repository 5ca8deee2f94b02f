cimport cython
from corral.core.algorithm cimport Change
from corral.core.clustering cimport Clustering
from corral.core.columns cimport Ints, i64
from corral.core.graph cimport Graph
from corral.core.rules cimport Rules
from corral.core.int_map cimport IntMap

cdef i64 ARRIVED, DELETED, JUDGED, NOWHERE, REPLACED, RESCORED

@cython.final
cdef class GroupedPairs:
    cdef readonly list ids
    cdef const i64[::1] starts
    cdef const int[::1] earlier
    cdef const double[::1] scores
    cdef readonly Ints slots

@cython.final
cdef class Editor:
    cdef Rules rules
    cdef Clustering clustering
    cdef Graph graph
    cdef readonly Change change
    cdef readonly i64 subject
    cdef i64 _seen
    cdef str _name
    cdef IntMap _links
    cdef dict _absent
    cdef Ints _guesses
    cpdef begin(self, str name)
    cdef list_one(self, str name, i64 neighbor, double score)
    cdef list_scores(self, dict scores)
    cdef list_row(self, GroupedPairs table, i64 number)
    cpdef list_copy(self, Graph graph, i64 vertex, Ints slots)
    cdef check_room(self, str op, i64 limit)
    cpdef bint apply(self, str op, i64 now)
    cdef bint judge(self, verdict)
    cpdef remove(self, i64 now)
    @cython.locals(seen=i64)
    cdef _warm(self, bint with_ids)
    cdef _reset(self, i64 kind, i64 vertex)
    @cython.locals(slot=i64)
    cdef _arrive(self, bint keep_held, i64 now)
    cdef bint _rescore(self, bint keep_others, i64 now)
    cdef bint _delete(self, bint with_verdicts, i64 now)
    cdef dict _holding(self, bint only_listed)
    @cython.locals(slot=i64)
    cdef bint _holds_the_same(self, dict holding)
    cdef _hold(self, dict holding, i64 now)
