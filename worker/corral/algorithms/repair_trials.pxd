cimport cython
from corral.algorithms.search cimport Search
from corral.core.columns cimport i64

cdef i64 NOWHERE, _PATIENCE, _PRIME, _REGROUP, _CROSS, _LEAD, _MERGE, _FOUND

@cython.final
cdef class Trials(Search):
    cdef i64 _dice, _doubt, _best, _kept, _odds
    cdef start(self, i64 steps, i64 doubt)
    cdef around(self, i64 seed)
    @cython.locals(vertex=i64)
    cdef gamble(self, list seeds)
    cdef bint finish(self)
    cdef set changed(self)
    cdef bint _note(self)
    cdef bint _judge(self, i64 mark)
    cdef bint _regroup(self, i64 seed, i64 least)
    cdef bint _trial(self, i64 vertex, i64 kind)
    cdef _bring_group(self, i64 leader, i64 target)
    cdef i64 _match_of(self, i64 vertex, bint outside) except? 9999
    cdef _list_matches(self, i64 vertex, i64 other, i64 cluster)
    cdef _list_members(self, i64 cluster)
    cdef i64 _roll(self, i64 sides) except? 9999
