cimport cython
from corral.core.columns cimport i64
from corral.core.edits cimport GroupedPairs
from corral.core.engine cimport Engine
from corral.core.event_log cimport EventLog

@cython.final
cdef class Machine:
    cdef readonly Engine engine
    cdef readonly EventLog events
    cdef readonly i64 messages, duplicates, rejected
    cdef public bint busy
    cdef public list accepted, event_counts
    cdef public set deleted
    cdef dict _parts, _takers
    cdef object _records, _bound
    cdef list _erasers
    @cython.locals(interval=i64)
    cpdef run(self, inputs, listener)
    cpdef bint take(self, command)
    cpdef list apply(self, command)
    cpdef begin_change(self)
    cdef bint _dispatch(self, command)
    cdef bint _give_engine(self, command)
    @cython.locals(erased=bint)
    cdef bint _erase(self, str name)
    @cython.locals(interval=i64, row=i64, rejected=dict, pairs=GroupedPairs)
    cdef _run_table(self, table, listener)
    cdef _count(self, bint changed)
    cdef _report(self, row, listener)
