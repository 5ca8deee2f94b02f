cimport cython
from corral.core.columns cimport Bytes, Ints, Longs, i64
from corral.core.ids cimport Ids
from corral.matching.finder cimport Finder
from corral.matching.normalise cimport Normaliser

cdef i64 NOWHERE, LOWEST_MARGIN

@cython.final
cdef class Matcher:
    cdef readonly object model
    cdef readonly list columns
    cdef public i64 next_group
    cdef readonly Finder finder
    cdef readonly Ids ids
    cdef dict _places
    cdef Normaliser _normaliser
    cdef frozenset _one_per_source
    cdef Ints _rows, _slots
    cdef Bytes _values
    cdef Longs _starts
    @cython.locals(values=list, new=list, packed=bytes, normal=bytes, finder=Finder)
    cpdef dict put(self, str name, dict fields)
    cpdef bint remove(self, str name)
    cpdef i64 row(self, str name)
    cpdef i64 source_number(self, str name)
    cdef _clear(self)
    cdef _keep(self, str name, i64 row, bytes packed, i64 group)
    cdef bytes _packed(self, i64 row)
    cdef dict _scores(self)

cpdef bytes pack(str name, list values)
