cimport cython
from corral.core.columns cimport Floats, Ints, Longs, i64
from corral.core.ids cimport Ids
from corral.core.rings cimport Rings

cdef i64 NOWHERE

@cython.final
cdef class HeldPairs:
    cdef readonly Ids awaited
    cdef readonly Ints absent, holders
    cdef readonly Floats scores
    cdef readonly Longs since
    cdef readonly i64 count
    cdef Ints _free
    cdef Rings _by_absent, _by_holder, _by_age
    cpdef hold(self, i64 holder, str name, double score, i64 now)
    cdef drop(self, i64 slot)
    cpdef list waiting_for(self, str name)
    cpdef i64 find(self, i64 holder, str name) except? 9999
    cpdef dict held_by(self, i64 holder)
    cpdef i64 expire(self, i64 cutoff) except? 9999
