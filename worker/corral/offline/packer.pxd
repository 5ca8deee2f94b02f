cimport cython
from corral.core.columns cimport Ints, i64
from corral.core.rows cimport Rows
from corral.offline.packing cimport Packing

cdef i64 NOWHERE, _WINDOW, _MOST_LEAVES, _REPACKED_STARS, _MOST_SEATS_READ, _PRIME

@cython.final
cdef class Packer:
    cdef readonly Rows rows
    cdef readonly Ints labels
    cdef readonly Packing packing
    cdef readonly i64 repulsion, window
    cdef public i64 steps
    cdef i64 _dice
    cdef Ints _matches, _spare, _places, _open, _room, _pulls, _fitting, _fit, _star, _added
    cdef Ints _freed, _freed_stars, _is_freed, _centres
    cdef bint grow(self, i64 centre, i64 start, bint guided) except -1
    cdef bint repack(self, i64 vertex) except -1
    @cython.locals(start=i64)
    cdef _take_back(self)
    @cython.locals(wanted=bint, passed_over=bint)
    cdef bint _grow(self, i64 centre, i64 start, bint guided, bint only_freed) except -1
    @cython.locals(away=int, weight=i64, degree=i64, stride=i64, end=i64, at=i64)
    cdef _list_matches(self, i64 centre, i64 start)
    @cython.locals(at=i64, place=i64)
    cdef _read_pulls(self, i64 vertex)
    @cython.locals(room=i64)
    cdef _list_open(self, i64 first, i64 start)
    @cython.locals(at=i64, at_home=i64, amount=i64, leaf=i64)
    cdef bint _add_star(self, i64 centre, i64 first, i64 home) except -1
    @cython.locals(at=i64, kept=i64, most=i64, room=i64, wasteful=bint)
    cdef _narrow(self, i64 leaf, bint is_later, i64 home, i64 at_home)
    cdef inline _insert_at_random(self, Ints column, i64 start, i64 value)
    cdef inline i64 _roll(self, i64 sides) except? 9999

cdef i64 _stride(i64 centre, i64 degree) except? 9999
