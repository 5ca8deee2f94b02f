cimport cython
from corral.core.columns cimport i64

@cython.final
cdef class _Search:
    cdef list neighbors, pulls, positive, trail
    cdef readonly list labels
    cdef dict members
    cdef object draw
    cdef readonly object cost
    cdef readonly i64 steps
    cdef i64 repulsion, unused_label
    cdef i64 attachment(self, vertex) except? 9999
    cdef fresh(self)
    @cython.locals(row=dict, pulls=dict)
    cdef move(self, vertex, target)
