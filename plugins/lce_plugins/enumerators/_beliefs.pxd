from lce_plugins.enumerators._band cimport System
from lce_plugins.enumerators._kernel cimport Status

ctypedef struct Beliefs:
    # By entry. A message is the chance that its sender is free, were this pair impossible.
    double* weight
    double* from_row
    double* from_column
    double* previous  # from_column before the last pass
    double* work
    # By vertex: 1 + the sum of weight × incoming message.
    double* total
    double* terms  # room for one vertex's terms

cdef Status settle(Beliefs* b, System* s) noexcept nogil
cdef double bethe_log_z(Beliefs* b, System* s) noexcept nogil
cdef void load(Beliefs* b, System* s, double margin) noexcept nogil
