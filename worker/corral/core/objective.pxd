cimport cython
from corral.core.columns cimport i64

cdef i64 _MOST_PAIRS

@cython.final
cdef class Objective:
    cdef readonly double threshold
    cdef readonly i64 repulsion
    cdef double _best, _worst
    cpdef i64 pull(self, double score) except? 9999
    cpdef i64 link(self, double score) except? 9999
    cpdef i64 push(self, i64 pairs) except? 9999
    @cython.locals(step=i64)
    cpdef i64 recover(self, i64 pull) except? 9999

@cython.locals(whole=i64)
cdef i64 _rounded(double value) except? 9999
