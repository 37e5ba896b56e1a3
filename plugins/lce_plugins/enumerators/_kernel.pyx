"""What every kernel shares: checks on its arrays, scratch space, and the loop over pieces."""

import numpy as np

from lce_framework import EnumerationError


cdef extern from * nogil:
    """
    /* Subnormal numbers are very slow on some x86 processors, and too small to matter here. */
    #if defined(__x86_64__) || defined(_M_X64)
    #include <xmmintrin.h>
    static unsigned int lce_flush_underflow(void) {
        unsigned int mode = _mm_getcsr();
        _mm_setcsr(mode | _MM_FLUSH_ZERO_ON);
        return mode;
    }
    #define lce_restore_underflow(mode) _mm_setcsr(mode)
    #else
    #define lce_flush_underflow() 0
    #define lce_restore_underflow(mode) ((void)(mode))
    #endif
    """
    unsigned int flush_underflow "lce_flush_underflow"() noexcept
    void restore_underflow "lce_restore_underflow"(unsigned int mode) noexcept


cdef class Kernel:
    """Sums over the pairings of pieces. Threads may run it at once, on different pieces."""

    def __cinit__(self, Layout layout not None, *args, **options):
        self.layout = layout

    cdef double scratch_bytes(self, Py_ssize_t piece, Py_ssize_t n_draws) noexcept nogil:
        return 0

    cdef Status visit(self, Py_ssize_t piece, Task* task, double* log_z) noexcept nogil:
        return UNSETTLED

    def memory(self, const Py_ssize_t[::1] pieces, Py_ssize_t n_draws=0):
        """Return the bytes that one thread needs for these pieces."""
        return self.most_bytes(pieces, n_draws)

    cdef double most_bytes(self, const Py_ssize_t[::1] pieces, Py_ssize_t n_draws) except -1:
        cdef Py_ssize_t i
        cdef double most = 0
        for i in range(pieces.shape[0]):
            if not 0 <= pieces[i] < self.layout.n_pieces:
                raise IndexError("no such piece")
            most = max(most, self.scratch_bytes(pieces[i], n_draws))
        return most

    def sum(self, const double[::1] log_weights, double[::1] log_z, double[::1] probabilities,
            const Py_ssize_t[::1] pieces, const unsigned char[::1] stop):
        """Fill in log Z and the pair probabilities for these pieces, unless `stop[0]` is set."""
        if not (log_weights.shape[0] == probabilities.shape[0] == self.layout.n_pairs
                and log_z.shape[0] == self.layout.n_pieces and stop.shape[0]):
            raise ValueError("the arrays do not match the graph")
        cdef Task task
        if self.layout.n_pairs:
            task = Task(&log_weights[0], &probabilities[0], NULL, 0, 0, &stop[0], NULL)
            self.run(pieces, &task, &log_z[0], 0)

    def draw(self, const double[::1] log_weights, uint64_t seed, unsigned char[:, ::1] draws,
             const Py_ssize_t[::1] pieces, const unsigned char[::1] stop):
        """Mark a pairing of these pieces in each row of `draws`, which starts as zeros."""
        if not (log_weights.shape[0] == draws.shape[1] == self.layout.n_pairs and stop.shape[0]):
            raise ValueError("the arrays do not match the graph")
        cdef Task task
        if self.layout.n_pairs and draws.shape[0]:
            task = Task(&log_weights[0], NULL, &draws[0, 0], draws.shape[0], 0, &stop[0], NULL)
            self.run(pieces, &task, NULL, seed)

    cdef int run(self, const Py_ssize_t[::1] pieces, Task* task, double* log_z,
                 uint64_t seed) except -1:
        cdef double unused, size = self.most_bytes(pieces, task.n_draws)
        cdef Py_ssize_t i
        cdef Status status = NO_MEMORY
        cdef unsigned int mode
        cdef unsigned char[::1] scratch
        try:
            # NumPy asks the system for large pages, which halve the time of a wide sweep.
            scratch = np.empty(int(size) + 1, np.uint8)
        except (MemoryError, OverflowError, ValueError):
            pass
        else:
            task.scratch = &scratch[0]
            with nogil:
                status, mode = DONE, flush_underflow()
                for i in range(pieces.shape[0]):
                    # A stream for each piece makes the draws the same for any number of threads.
                    task.random = scramble(seed + scramble(pieces[i]))
                    status = self.visit(pieces[i], task, log_z + pieces[i] if log_z else &unused)
                    if status != DONE or stopped(task.stop):
                        break
                restore_underflow(mode)
        if status == NO_MEMORY:
            raise EnumerationError(
                "The sum over pairings ran out of memory. Close other programs, or give the "
                "enumerator a lower memory_mb."
            )
        if status == TOO_HEAVY:
            raise EnumerationError(
                "'bethe' cannot take a pair's weight above 1e300. Use the enumerator 'sweep'."
            )
        if status == UNSETTLED:
            raise EnumerationError(
                "The approximation 'bethe' fails at these weights, at which almost every detection "
                "is certain to be paired. Use the enumerator 'sweep', which is exact."
            )
        return 0
