from libc.math cimport INFINITY, exp, log1p
from libc.stdint cimport uint64_t

from lce_plugins.enumerators._layout cimport Layout

cdef enum Status:
    DONE = 0
    STOPPED
    NO_MEMORY
    TOO_HEAVY
    UNSETTLED

ctypedef struct Sum:
    double value, rounding

ctypedef struct Task:
    const double* log_weights
    double* probabilities  # NULL when drawing
    unsigned char* draws   # n_draws rows of n_pairs
    Py_ssize_t n_draws
    uint64_t random
    const unsigned char* stop
    void* scratch


cdef extern from *:
    """
    #define lce_stopped(flag) (*(const volatile unsigned char *)(flag))
    """
    bint stopped "lce_stopped"(const unsigned char* flag) noexcept nogil


cdef class Kernel:
    cdef Layout layout
    cdef double scratch_bytes(self, Py_ssize_t piece, Py_ssize_t n_draws) noexcept nogil
    cdef double most_bytes(self, const Py_ssize_t[::1] pieces, Py_ssize_t n_draws) except -1
    cdef Status visit(self, Py_ssize_t piece, Task* task, double* log_z) noexcept nogil
    cdef int run(self, const Py_ssize_t[::1] pieces, Task* task, double* log_z,
                 uint64_t seed) except -1


cdef inline uint64_t scramble(uint64_t z) noexcept nogil:
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline double uniform(Task* task) noexcept nogil:
    """Draw from [0, 1) by SplitMix64."""
    task.random += 0x9E3779B97F4A7C15ULL
    return (scramble(task.random) >> 11) / 9007199254740992.0


cdef inline double log_add(double a, double b) noexcept nogil:
    if a < b:
        a, b = b, a
    if b == -INFINITY or b - a < -40:
        return a
    return a + log1p(exp(b - a))


cdef inline void add(Sum* total, double term) noexcept nogil:
    """Add without letting rounding build up (Kahan)."""
    cdef double before = total.value
    term -= total.rounding
    total.value += term
    total.rounding = (total.value - before) - term
