"""What every kernel shares: the checks on its arrays, its scratch space, and the loop over pieces."""

from libc.stdlib cimport free, malloc

from lce_framework import EnumerationError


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
        cdef Py_ssize_t i
        cdef double most = 0
        for i in range(pieces.shape[0]):
            if not 0 <= pieces[i] < self.layout.n_pieces:
                raise IndexError("no such piece")
            most = max(most, self.scratch_bytes(pieces[i], n_draws))
        return most

    def sum(self, const double[::1] log_weights, double[::1] log_z, double[::1] probabilities,
            const Py_ssize_t[::1] pieces, const unsigned char[::1] stop):
        """Fill in log Z for these pieces, and their pairs' probabilities, until `stop[0]` is set."""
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
        cdef double unused, size = self.memory(pieces, task.n_draws)
        cdef Py_ssize_t i
        cdef Status status = DONE
        task.scratch = malloc(<size_t>size + 1) if size < <double>(<size_t>-1 // 2) else NULL
        if task.scratch == NULL:
            raise EnumerationError(
                f"The sum over pairings could not get {size / 2**20:,.0f} MB of memory. "
                "Close other programs, or give the enumerator a lower memory_mb."
            )
        with nogil:
            for i in range(pieces.shape[0]):
                # A stream for each piece makes the draws the same however pieces are shared out.
                task.random = scramble(seed + scramble(pieces[i]))
                status = self.visit(pieces[i], task, log_z + pieces[i] if log_z else &unused)
                if status != DONE or stopped(task.stop):
                    break
            free(task.scratch)
        if status == UNSETTLED:
            raise EnumerationError(
                "Belief propagation did not settle at these weights. Use the enumerator 'sweep', "
                "with a shorter d_max if it refuses."
            )
        return 0
