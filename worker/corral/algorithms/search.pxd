cimport cython
from corral.core.clustering cimport Clustering
from corral.core.columns cimport Bytes, Ints, i64
from corral.core.rows cimport Rows
from corral.core.rules cimport Rules
from corral.core.int_map cimport IntMap

cdef i64 NOWHERE, _VERTEX_STEPS, _HUB_PAIRS, _HUB_PRICE, _LARGE_UNIT, _MOST_PUT_OUT

cdef class Search:
    cdef readonly Rules rules
    cdef readonly Clustering clustering
    cdef Rows rows
    cdef readonly i64 steps
    cdef Ints log, group, queue, _unit
    cdef Bytes _waiting
    cdef IntMap fence, _pulls, _marks, _frontier, _taken
    cdef begin(self, i64 steps)
    cdef i64 fresh(self) except? 9999
    cdef shift(self, i64 vertex, i64 target)
    cdef undo(self, i64 mark)
    cdef send(self, i64 vertex, i64 target)
    cdef bring(self, i64 vertex, i64 target)
    cdef shove(self, i64 vertex, i64 target)
    @cython.locals(reads=i64)
    cdef bint _can_make_room(self, i64 vertex, i64 target)
    @cython.final
    @cython.locals(degree=i64)
    cdef i64 price(self, i64 vertex) except? 9999
    @cython.locals(degree=i64)
    cdef bint is_hub(self, i64 vertex)
    @cython.final
    cdef suspect(self, i64 vertex)
    cdef suspect_around(self, i64 vertex)
    cdef descend(self)
    cdef respond(self, i64 mark)
    @cython.locals(gain=i64, best_gain=i64, best_size=i64, news=bint)
    cdef i64 gather(self, i64 seed, i64 barred) except? 9999
    cdef form(self)
    cdef _improve(self, i64 vertex)
    cdef bint _list_unit(self, i64 vertex)
    cdef bint _admitted(self, i64 cluster)
    cdef i64 _pull_within(self) except? 9999
