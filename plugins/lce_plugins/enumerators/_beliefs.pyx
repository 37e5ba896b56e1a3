"""Belief propagation over the pairings of a piece.

Rows and columns send their messages in turn. That converges to the one fixed point, but slowly
where nearly every detection is paired, so Newton steps take over when it lags.
"""

from libc.math cimport exp, fabs, log, sqrt

from lce_plugins.enumerators._band cimport factorise, solve
from lce_plugins.enumerators._kernel cimport DONE, NO_MEMORY, STOPPED, UNSETTLED, Sum, add, stopped
from lce_plugins.enumerators._piece cimport Piece


cdef extern from "_beliefs.h" nogil:
    void to_row "lce_to_row"(double* term, const double* weight, const Py_ssize_t* column,
                             const double* totals, Py_ssize_t n, double* sum) noexcept
    void to_columns "lce_to_columns"(double* term, const double* weight, const Py_ssize_t* column,
                                     double total, Py_ssize_t n, double* totals) noexcept


cdef enum:
    ROUND = 8  # passes between looks at the rate of convergence
    MOST_ROUNDS = 10_000
    MOST_VISITS = 400_000_000  # rounds × entries
    QUICK_PASSES = 200
    PLAIN_PASSES = 5  # quick passes that show the rate of convergence
    LARGEST_QUICK_TOTAL = 10_000
    LONGEST_STEP = 5  # in the log of a message
    PATIENCE = 30  # rounds after which rounding is suspected, and the tolerance starts to ease

cdef double TOLERANCE = 3e-14, LOOSEST = 1e-10
cdef double SLOWEST = 0.9  # quick passes end when one leaves this share of the change


cdef inline void send(Beliefs* b, const Piece* g, Py_ssize_t lo, Py_ssize_t hi,
                      const double* incoming, double* outgoing) noexcept nogil:
    # Summing from each end leaves one term out without a subtraction, which could cancel.
    cdef Py_ssize_t v, i, n
    cdef const Py_ssize_t* entry
    cdef double* before = b.work
    cdef double* term = b.terms
    cdef double total
    for v in range(lo, hi):
        entry, n, total = g.entry + g.start[v], g.start[v + 1] - g.start[v], 1
        for i in range(n):
            before[i], term[i] = total, b.weight[entry[i]] * incoming[entry[i]]
            total += term[i]
        b.total[v], total = total, 0
        for i in range(n - 1, -1, -1):
            outgoing[entry[i]] = 1 / (before[i] + total)
            total += term[i]


cdef void one_pass(Beliefs* b, const Piece* g) noexcept nogil:
    b.previous, b.from_column = b.from_column, b.previous
    send(b, g, 0, g.n_rows, b.previous, b.from_row)
    send(b, g, g.n_rows, g.n_vertices, b.from_row, b.from_column)


cdef double residual(Beliefs* b, const Piece* g) noexcept nogil:
    cdef Py_ssize_t e
    cdef double largest = 0
    for e in range(g.n_entries):
        largest = max(largest, fabs(b.from_column[e] / b.previous[e] - 1))
    return largest


cdef void load(Beliefs* b, System* s, double margin) noexcept nogil:
    """Give the system the lesser of each pair's two beliefs, times 1 − `margin`.

    These leave every detection a positive chance of being single, settled or not.
    """
    cdef const Piece* g = s.piece
    cdef Py_ssize_t v, e
    cdef double by_row, by_column, base, gap
    for v in range(g.n_vertices):
        s.u[v] = margin + (1 - margin) / b.total[v]
    for e in range(g.n_entries):
        base = b.weight[e] * b.from_row[e]
        by_row, by_column = base * b.previous[e], base * b.from_column[e]
        s.q[e] = 1 / (1 + min(by_row, by_column))
        s.p[e] = (1 - margin) * min(by_row, by_column) * s.q[e]
        gap = (1 - margin) * (by_row - by_column) / (1 + max(by_row, by_column)) * s.q[e]
        s.u[g.row[e]] += (fabs(gap) + gap) / 2
        s.u[g.column[e]] += (fabs(gap) - gap) / 2
        s.q[e] = margin + (1 - margin) * s.q[e]


cdef Status newton_step(Beliefs* b, System* s) noexcept nogil:
    """Move the columns' log messages to where the linearised passes would end, if H allows."""
    cdef const Piece* g = s.piece
    cdef Py_ssize_t v, e
    cdef double change, step, plain
    load(b, s, 1e-280)
    cdef Status status = factorise(s)
    if status != DONE:
        return status
    for v in range(g.n_vertices):
        s.potential[v] = 0
    for e in range(g.n_entries):
        change = s.p[e] * s.q[e] * log(b.from_column[e] / b.previous[e])
        b.work[e] = s.q[e] * change
        s.potential[g.column[e]] -= change
    solve(s, b.work)
    for e in range(g.n_entries):
        if s.p[e] > 1e-290:
            plain = log(b.from_column[e] / b.previous[e])
            step = b.work[e] / s.p[e] + s.potential[g.row[e]] - plain
            if step == step:  # not NaN
                step = exp(min(<double>LONGEST_STEP, max(-<double>LONGEST_STEP, step)))
                b.from_column[e] = min(1.0, max(1e-307, b.from_column[e] * step))
    return DONE


cdef inline double overshoot(double old, double new, double excess) noexcept nogil:
    """Go past a new total by the share `excess` of its change, but stay above its terms' sum."""
    return new + max(excess * (new - old), -0.5)


cdef void warm_up(Beliefs* b, System* s) noexcept nogil:
    """Make quick passes while they converge well and lose little to cancellation.

    Each message is found by subtracting one term from its sender's total, so that a pass reads
    the entries once and in order. Once the rate of convergence is known, the totals overshoot by
    the amount that is best for that rate (successive over-relaxation), which halves the passes.
    """
    cdef const Piece* g = s.piece
    cdef double* total = b.total
    cdef double* fresh = s.potential
    cdef double* term = b.work  # by entry: between passes, its term in its column's total
    cdef double row_terms, largest, change, before = 1e300, excess = 0
    cdef Py_ssize_t v, e, n, turn
    for e in range(g.n_entries):
        b.from_column[e], term[e] = 1, 0
    for v in range(g.n_vertices):
        total[v] = fresh[v] = 1
    for turn in range(QUICK_PASSES):
        largest = change = 0
        for v in range(g.n_rows):
            e, n = g.start[v], g.start[v + 1] - g.start[v]
            to_row(term + e, b.weight + e, g.column + e, total, n, &row_terms)
            if row_terms > LARGEST_QUICK_TOTAL:
                return
            total[v] = overshoot(total[v], 1 + row_terms, excess)
            to_columns(term + e, b.weight + e, g.column + e, total[v], n, fresh)
        for v in range(g.n_rows, g.n_vertices):
            change, largest = max(change, fabs(fresh[v] / total[v] - 1)), max(largest, fresh[v])
            total[v], fresh[v] = overshoot(total[v], fresh[v], excess), 1
        if largest > LARGEST_QUICK_TOTAL or stopped(s.stop):
            return
        if change < TOLERANCE / 4 or (turn > ROUND and change > SLOWEST * before):
            break
        if turn == PLAIN_PASSES:
            excess = 2 / (1 + sqrt(1 - min(1.1 * change / before, SLOWEST))) - 1
        before = change
    for e in range(g.n_entries):
        b.from_column[e] = min(1.0, 1 / (total[g.column[e]] - term[e]))


cdef Status settle(Beliefs* b, System* s) noexcept nogil:
    """Bring the messages to their fixed point."""
    cdef const Piece* g = s.piece
    cdef Py_ssize_t _, turn
    cdef double now, before = 1e300, tolerance = TOLERANCE
    warm_up(b, s)
    for turn in range(min(MOST_ROUNDS, 100 + MOST_VISITS // g.n_entries)):
        for _ in range(ROUND if turn else 1):
            one_pass(b, g)
            if stopped(s.stop):
                return STOPPED
        now = residual(b, g)
        if now <= tolerance:
            return DONE
        if (now > before / 50 or turn > 7) and newton_step(b, s) == NO_MEMORY:
            return NO_MEMORY
        if turn > PATIENCE:
            tolerance = min(1.2 * tolerance, LOOSEST)
        before = now
    return UNSETTLED


cdef double bethe_log_z(Beliefs* b, System* s) noexcept nogil:
    """Return the Bethe approximation, in a form that is stationary in the messages."""
    cdef const Piece* g = s.piece
    cdef Py_ssize_t v, e
    cdef double share
    cdef Sum log_z = Sum(0, 0)
    for v in range(g.n_vertices):
        share = b.total[v]
        if v < g.n_rows:
            for e in range(g.start[v], g.start[v + 1]):
                share /= 1 + b.weight[e] * b.from_row[e] * b.previous[e]
        add(&log_z, log(share))
    return log_z.value
