"""The Bethe approximation with its loop correction, and the exact gradient of their sum.

With M = P/(1 − P) on each pair, Z / Z_Bethe is a sum over the loops of the graph. Let

    F(M) = log |det H| + Σ log |1 − M²| = 2 Σ log(1 − x),

the last sum being over the closed walks that neither turn back nor repeat, and x the product of M
along one. A lone cycle multiplies Z by exactly 1 + x = (1 − x²)/(1 − x). So the correction is

    ½ F(M²) − ½ F(M) = Σ log(1 + x),

which is exact for a piece with one cycle. Its first term cancels the pole that the second has at
a tight 2 × 2 cluster. A larger cluster in which all are surely paired still has a pole, so M is
damped, by 2% at most, at detections whose chance of being single is within a few percent of zero.
"""

from libc.math cimport exp, isfinite
from libc.stdlib cimport free

import numpy as np

from lce_plugins.enumerators._band cimport (
    System, differentiate, factorise, log_determinant, plan, set_up, solve, system_items,
)
from lce_plugins.enumerators._beliefs cimport Beliefs, bethe_log_z, load, settle
from lce_plugins.enumerators._chain cimport Chain, run_chain
from lce_plugins.enumerators._kernel cimport (
    DONE, STOPPED, TOO_HEAVY, UNSETTLED, Kernel, Status, Task, stopped,
)
from lce_plugins.enumerators._piece cimport Piece, arrange, piece_items, take

cdef double DAMPING = 0.02
cdef double MARGIN = 1e-12  # keeps every probability this far from 1 in the matrices
cdef double HEAVIEST = 691  # the log of 1e300, rounded up

ctypedef struct Loops:
    double* odds     # by entry: M, damped
    double* slope    # by entry: the derivative of the correction by log M
    double* part     # by entry
    double* damping  # by vertex


cdef void load_odds(System* s, const double* odds, int power) noexcept nogil:
    """Give the system the probabilities whose odds are M or M²."""
    cdef const Piece* g = s.piece
    cdef Py_ssize_t v, slot, e
    cdef double m, most, rest
    for e in range(g.n_entries):
        m = odds[e] if power == 1 else odds[e] * odds[e]
        s.q[e] = 1 / (1 + m)
        s.p[e] = m * s.q[e]
    for v in range(g.n_vertices):
        most, rest = 1, 0  # 1 − ΣP cancels least as the Q of a pair past ½, less the other Ps
        for slot in range(g.start[v], g.start[v + 1]):
            e = g.entry[slot]
            if s.p[e] > 0.5 and most == 1:
                most = s.q[e]
            else:
                rest += s.p[e]
        s.u[v] = most - rest


cdef Status correct(Beliefs* b, System* s, Loops* c, double* log_z) noexcept nogil:
    """Add the correction to `log_z`, and leave its derivative by each log weight in `c.slope`."""
    cdef const Piece* g = s.piece
    cdef Py_ssize_t v, e
    cdef int power
    cdef double sign
    cdef Status status
    load(b, s, MARGIN)
    for v in range(g.n_vertices):
        c.damping[v] = DAMPING / 2 * exp(-s.u[v] / DAMPING)
    for e in range(g.n_entries):
        c.odds[e] = s.p[e] / s.q[e] * (1 - c.damping[g.row[e]]) * (1 - c.damping[g.column[e]])
        c.slope[e] = 0
    for power in range(1, 3):
        load_odds(s, c.odds, power)
        status = factorise(s)
        if status != DONE:
            return status
        sign = -0.5 if power == 1 else 0.5
        log_z[0] += sign * log_determinant(s)
        differentiate(s, c.part)
        if stopped(s.stop):
            return STOPPED
        for e in range(g.n_entries):
            c.slope[e] += sign * power * c.part[e]

    # Carry the slope back through the damping, and then through the fixed point, whose response
    # to the log weights is symmetric and so its own adjoint.
    load(b, s, MARGIN)
    for v in range(g.n_vertices):
        s.potential[v] = 0
    for e in range(g.n_entries):
        s.potential[g.row[e]] += c.slope[e]
        s.potential[g.column[e]] += c.slope[e]
    for v in range(g.n_vertices):
        c.damping[v] *= s.potential[v] / (DAMPING * (1 - c.damping[v]))
        s.potential[v] = 0
    for e in range(g.n_entries):
        c.slope[e] -= s.p[e] * s.q[e] * (c.damping[g.row[e]] + c.damping[g.column[e]])
    status = factorise(s)
    if status == DONE:
        solve(s, c.slope)
    return status


cdef Status approximate(Beliefs* b, System* s, Loops* c, Task* task, double* log_z) noexcept nogil:
    cdef const Piece* g = s.piece
    cdef bint has_cycle = g.n_entries >= g.n_vertices
    cdef Py_ssize_t e
    cdef double p
    cdef Status status = settle(b, s)
    if status == DONE:
        log_z[0] = bethe_log_z(b, s)
        if has_cycle:
            status = correct(b, s, c, log_z)
    if status != DONE:
        return status
    for e in range(g.n_entries):
        p = b.weight[e] * b.from_row[e] * b.from_column[e]
        p = p / (1 + p) + (c.slope[e] if has_cycle else 0)
        if not isfinite(p):
            return UNSETTLED
        task.probabilities[g.pair[e]] = p
    return DONE if isfinite(log_z[0]) else UNSETTLED


cdef class BetheKernel(Kernel):
    """Approximates each piece."""

    def band(self, const Py_ssize_t[::1] pieces):
        """Return the entries in each piece's band matrix, and the work to factorise it."""
        sizes = np.zeros((2, pieces.shape[0]))
        cdef double[:, ::1] size = sizes
        cdef double[::1] space = np.empty(int(self.memory(pieces)) // 8 + 1)
        cdef Py_ssize_t i, a
        cdef void* scratch
        cdef Piece g
        cdef System s
        with nogil:
            for i in range(pieces.shape[0]):
                scratch = &space[0]
                arrange(self.layout, pieces[i], &g, &scratch)
                set_up(&s, &g, NULL, &scratch)
                for a in range(g.n_entries):
                    s.p[a] = 0
                size[0, i] = plan(&s)
                for a in range(s.n_nodes):
                    size[1, i] += <double>(s.offset[a + 1] - s.offset[a]) ** 2
                for a in range(g.n_rows):
                    size[1, i] += <double>(s.high[a] - s.low[a]) ** 2
        return sizes[0], sizes[1]

    cdef double scratch_bytes(self, Py_ssize_t piece, Py_ssize_t n_draws) noexcept nogil:
        cdef Py_ssize_t lo = self.layout.piece_start[piece], hi = self.layout.piece_start[piece + 1]
        cdef double m = self.layout.row_start[hi] - self.layout.row_start[lo]
        cdef double n = self.layout.column_start[piece + 1] - self.layout.column_start[piece]
        n += hi - lo
        return 8 * (piece_items(n, m) + system_items(n, m) + 7 * m + 3 * n)

    cdef Status visit(self, Py_ssize_t piece, Task* task, double* log_z) noexcept nogil:
        cdef void* scratch = task.scratch
        cdef Py_ssize_t e
        cdef Piece g
        cdef System s
        cdef Beliefs b
        cdef Loops c
        cdef Chain chain
        cdef Status status
        arrange(self.layout, piece, &g, &scratch)
        set_up(&s, &g, task.stop, &scratch)
        b.weight = <double*>take(&scratch, g.n_entries)
        b.from_row = <double*>take(&scratch, g.n_entries)
        b.from_column = <double*>take(&scratch, g.n_entries)
        b.previous = <double*>take(&scratch, g.n_entries)
        b.work = c.part = <double*>take(&scratch, g.n_entries)
        c.odds = <double*>take(&scratch, g.n_entries)
        c.slope = <double*>take(&scratch, g.n_entries)
        b.terms = <double*>take(&scratch, g.n_vertices)
        b.total = <double*>take(&scratch, g.n_vertices)
        for e in range(g.n_entries):
            if task.log_weights[g.pair[e]] > HEAVIEST:
                return TOO_HEAVY
            b.weight[e] = exp(task.log_weights[g.pair[e]])
        if task.probabilities:
            c.damping = <double*>take(&scratch, g.n_vertices)
            status = approximate(&b, &s, &c, task, log_z)
        else:
            status = settle(&b, &s)
            if status == DONE:
                for e in range(g.n_entries):
                    b.work[e] = b.weight[e] * b.from_column[e]
                chain = Chain(&g, task, b.weight, <Py_ssize_t*>take(&scratch, g.n_vertices))
                run_chain(&chain, b.work, self.layout.n_pairs)
        free(s.band)
        return status
