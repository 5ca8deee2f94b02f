cdef bytes _PLAIN, _NOT_DIGITS
cdef dict _STREET_WORDS, _COMPANY_WORDS, _GENDERS
cdef frozenset _NO_VALUE, _NO_MAILBOX, _COMPANY_NOISE

cpdef str plain(str text)
cdef list _plain_words(str text)
cpdef bint is_blank(str spelled)
cpdef str text(str value)
cpdef str address(str value)
cpdef str code(str value)
cpdef str postcode(str value)
cpdef str phone(str value)
cpdef str email(str value)
cdef bint _is_filler(str spelled)
