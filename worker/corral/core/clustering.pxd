cimport cython
from corral.core.columns cimport Ints, Longs, i64
from corral.core.graph cimport Graph
from corral.core.rings cimport Rings
from corral.core.rows cimport Rows
from corral.core.int_map cimport IntMap
from corral.core.kept_links cimport KeptLinks

cdef i64 ARRIVING, NOWHERE, PROVISIONAL

@cython.final
cdef class Clustering:
    cdef readonly Graph graph
    cdef readonly Rows rows
    cdef readonly Ints labels, sizes, sources, moved, origins, touched
    cdef readonly Longs numbers
    cdef readonly Rings rings
    cdef readonly IntMap by_number, census
    cdef public i64 clusters_born, inside_pull, keep_links_above
    cdef readonly i64 inside_pairs, gained
    cdef i64 _provisional
    cdef Ints _former_sizes, _free
    cdef readonly dict tags
    cdef readonly KeptLinks kept
    cdef IntMap _by_source, _by_tag, _pulls, _links
    cpdef list members(self, i64 cluster)
    cpdef i64 find(self, i64 number) except? 9999
    cpdef i64 of_source(self, i64 cluster, i64 source) except? 9999
    cpdef i64 of_tag(self, i64 cluster, i64 tag) except? 9999
    cpdef change_tag(self, i64 vertex, i64 tag, i64 change)
    cpdef keep_links(self, i64 cluster, IntMap links)
    @cython.locals(total=i64, label=i64)
    cdef add_pulls(self, i64 vertex, IntMap pulls)
    cpdef IntMap pulls(self, i64 vertex)
    cpdef IntMap links(self, i64 cluster)
    cpdef i64 gain(self, i64 one, i64 other) except? 9999
    @cython.locals(size=i64)
    cpdef i64 push(self, i64 one, i64 other) except? 9999
    cpdef bint outranks(self, i64 one, i64 other)
    cpdef i64 fresh(self) except? 9999
    cpdef move(self, i64 vertex, i64 target)
    cpdef i64 merge(self, i64 one, i64 other) except? 9999
    cpdef absorb(self, i64 target, i64 source)
    cdef admit(self, i64 vertex)
    cdef evict(self, i64 vertex)
    cpdef set_source(self, i64 vertex, i64 source)
    cdef reweigh(self, i64 vertex, IntMap rises)
    cpdef name(self, i64 cluster, i64 number)
    cpdef close(self)
    cpdef load(self, const i64[::1] numbers)
    @cython.locals(size=i64)
    cdef i64 _bulk(self, i64 cluster) except? 9999
    cdef _make_room(self, i64 vertex)
    cdef _enter(self, i64 vertex, i64 cluster)
    cdef _relabel(self, i64 vertex, i64 target)
    @cython.locals(source=i64)
    cdef _count_source(self, i64 vertex, i64 change)
    cdef _account(self, i64 count, i64 rise, i64 source, i64 target)
    @cython.locals(tag=i64)
    cdef _count_tags(self, i64 vertex, i64 source, i64 target)
    cdef i64 _breadth(self, i64 cluster, i64 most) except? 9999
    cdef _trim_links(self, i64 cluster)
    @cython.locals(old=i64)
    cdef _resize(self, i64 cluster, i64 change)
