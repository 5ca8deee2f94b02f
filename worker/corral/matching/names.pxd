from corral.matching.spelling cimport is_blank, plain

cdef frozenset _TITLES
cdef dict _GENERATIONS

cdef str _add_words(str value, list words)
cpdef list person(list wholes, list givens, list families, list suffixes)
