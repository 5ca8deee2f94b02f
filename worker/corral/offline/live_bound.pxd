cimport cython
from corral.core.clustering cimport Clustering
from corral.core.columns cimport Bytes, Ints, i64
from corral.core.graph cimport Graph
from corral.offline.packer cimport Packer
from corral.offline.sweeps cimport Sweeps

cdef i64 NOWHERE

@cython.final
cdef class LiveBound:
    cdef readonly double proven_share
    cdef Clustering _clustering
    cdef Graph _graph
    cdef Sweeps _sweeps
    cdef object _objective, _surveyed_state
    cdef Ints _voided, _component
    cdef Bytes _seen
    cdef i64 _survey_at, _proven, _surveyed, _reached
    cdef bint _changed_since_survey, _is_tight
    @cython.locals(packer=Packer)
    cdef _start_afresh(self)
    cdef _catch_up(self)
    cdef _survey(self, i64 steps)
    cdef _read(self, i64 vertex)
