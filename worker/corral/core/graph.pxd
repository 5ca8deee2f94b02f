cimport cython
from corral.core.columns cimport Ints, Longs, i64
from corral.core.held cimport HeldPairs
from corral.core.ids cimport Ids
from corral.core.objective cimport Objective
from corral.core.rows cimport Rows
from corral.core.int_map cimport IntMap

cdef i64 NOWHERE

@cython.final
cdef class Graph:
    cdef readonly Objective objective
    cdef readonly Ids ids
    cdef readonly Rows rows
    cdef public HeldPairs held
    cdef readonly Longs born
    cdef public i64 arrivals, pair_count, total_pull, positive_weight
    cdef IntMap _places
    cdef public bint notes_changes
    cdef readonly Ints changed_pairs
    cdef Ints _changed
    cdef i64 arrive(self, str name, IntMap links) except? 9999
    cdef relink(self, i64 vertex, IntMap links, IntMap rises)
    cpdef i64 link(self, i64 vertex, i64 other) except? 9999
    cpdef i64 pull(self, i64 vertex, i64 other) except? 9999
    cpdef i64 positive(self, i64 vertex) except? 9999
    cdef inline _note(self, i64 vertex, i64 neighbor)
    cdef _count(self, i64 link, i64 sign)
