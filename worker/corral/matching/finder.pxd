cimport cython
from corral.core.columns cimport Ints, Longs, i64
from corral.core.int_map cimport IntMap
from corral.matching.compare cimport Comparer
from corral.matching.index cimport Index
from corral.matching.keys cimport Keys
from corral.matching.words cimport Word, Words

# Without an `except` value, every call would ask Python whether there was an error.
cdef i64 NOWHERE, NO_LIMIT, _STRONG_ROWS, _MOST_READ, _MOST_VOTED, _MOST_OF_A_GROUP, _MOST_FOLLOWED, _CROWD, _HALF_WAY

@cython.final
cdef class Finder:
    cdef readonly Words words
    cdef readonly Index index
    cdef readonly Keys keys
    cdef readonly Comparer comparer
    cdef readonly Longs groups
    cdef readonly Ints sources, found, margins
    cdef readonly i64 count, best
    cdef public i64 compared, capped
    cdef i64 _records, _entity_size, _warmth, _bucket, _buckets
    cdef Ints _identifies, _naming, _rows, _order, _ceilings
    cdef IntMap _votes, _seen, _followed
    cpdef i64 stage(self, bytes normal, i64 source) except? 9999
    cpdef unstage(self)
    cpdef file(self, i64 row, i64 group)
    cpdef remove(self, i64 row)
    @cython.locals(most=i64, at=i64)
    cpdef search(self, i64 row, bint follow)
    cpdef limit_rarities(self, i64 row)
    cpdef i64 limit_of(self, i64 row, i64 line) except? 9999
    @cython.locals(second=i64)
    cpdef bint is_crowded(self, i64 key) except -1
    @cython.locals(budget=i64, count=i64, most=i64, votes=i64, at=i64, place=i64)
    cdef _vote(self, i64 row)
    @cython.locals(taken=i64, other=i64, crowded=bint)
    cdef _choose(self, Ints order, bint follow)
    @cython.locals(budget=i64)
    cdef _follow(self, i64 row)
    cdef _compare(self, i64 row, i64 other)
    @cython.locals(step=i64)
    cpdef double score_of(self, i64 margin)
@cython.locals(whole=i64)
cdef i64 _eighths_of_log(i64 number) except? 9999
