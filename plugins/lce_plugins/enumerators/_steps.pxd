# One row of the sweep: backward, forward, and for draws. The method is set out in _sweep.pyx.

from libc.math cimport exp, log
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

from lce_plugins.enumerators._kernel cimport Sum, Task, add, log_add, uniform
from lce_plugins.enumerators._states cimport fold, log_fold, log_pull, log_push, pull, push, unfold

cdef enum:
    BITS = 30

ctypedef struct Row:
    double offset     # the states in all earlier rows' tables
    uint32_t leaving  # the bits that leave after this row
    short before, width

ctypedef struct Pass:
    Task* task
    const Row* rows
    const Py_ssize_t* start
    const Py_ssize_t* pair
    const signed char* bit
    Py_ssize_t n_pairs
    double room
    Sum log_z
    double factor  # of Z, not yet in log_z
    bint logs
    double* weights  # by entry
    double* f
    double* spare
    double* wide
    double* passing  # the table g on its way to a checkpoint
    uint32_t* states

ctypedef struct Choices:
    int n
    double alone  # 1 + the weights of the columns that have no bit
    double weight[BITS]
    int bit[BITS]


cdef inline void choices(Pass* s, Py_ssize_t r, double scale, Choices* c) noexcept nogil:
    """Gather a row's weights, divided by `scale`."""
    cdef Py_ssize_t e
    cdef double w, unit = -scale if s.logs else 1 / scale
    c.n, c.alone = 0, unit
    for e in range(s.start[r], s.start[r + 1]):
        w = s.weights[e] + unit if s.logs else s.weights[e] * unit
        if s.bit[e] < 0:
            c.alone = log_add(c.alone, w) if s.logs else c.alone + w
        else:
            c.weight[c.n], c.bit[c.n] = w, s.bit[e]
            c.n += 1


cdef inline const double* widen(Pass* s, Py_ssize_t r, const double* g) noexcept nogil:
    """Give the table after a row the bits that left it. Uses `wide` and `spare`."""
    cdef int bit = 0, k = s.rows[r + 1].before
    cdef uint32_t leaving = s.rows[r].leaving
    cdef double* out
    while leaving >> bit:
        if leaving >> bit & 1:
            k += 1
            out = s.spare if (s.rows[r].width - k) & 1 else s.wide
            unfold(out, g, k, bit)
            g = out
        bit += 1
    return g


cdef inline void rescale(Pass* s, double scale) noexcept nogil:
    """Move a table's scale into Z."""
    if s.logs:
        add(&s.log_z, scale)
        return
    s.factor *= scale
    if s.factor > 1e40:
        add(&s.log_z, log(s.factor))
        s.factor = 1


cdef inline void step_back(Pass* s, Py_ssize_t r, const double* after, double* out,
                           bint first_time) noexcept nogil:
    cdef Choices c
    cdef const double* g
    choices(s, r, after[0], &c)
    if first_time:
        rescale(s, after[0])
    g = widen(s, r, after)
    if g == out:
        g = <double*>memcpy(s.wide, g, sizeof(double) << s.rows[r].width)
    if s.logs:
        log_pull(out, g, s.rows[r].before, c.alone, c.weight, c.bit, c.n, s.task.stop)
    else:
        pull(out, g, s.rows[r].before, c.alone, c.weight, c.bit, c.n)


cdef inline void step_forward(Pass* s, Py_ssize_t r, const double* after) noexcept nogil:
    cdef Choices c
    cdef double dots[BITS + 1]
    cdef double total, dot, unit = -s.f[0] if s.logs else 1 / s.f[0]
    cdef int j = 0, bit, k = s.rows[r].width
    cdef Py_ssize_t e
    cdef const double* g = widen(s, r, after)
    choices(s, r, s.f[0], &c)
    if s.logs:
        log_push(s.spare, s.f, g, s.rows[r].before, k, c.alone, c.weight, c.bit, c.n, dots,
                 s.task.stop)
        total = c.alone + dots[c.n]
        for j in range(c.n):
            total = log_add(total, c.weight[j] + dots[j])
    else:
        push(s.spare, s.f, g, s.rows[r].before, k, c.alone, c.weight, c.bit, c.n, dots)
        total = c.alone * dots[c.n]
        for j in range(c.n):
            total += c.weight[j] * dots[j]
    j = 0
    for e in range(s.start[r], s.start[r + 1]):
        dot = dots[c.n if s.bit[e] < 0 else j]
        j += s.bit[e] >= 0
        s.task.probabilities[s.pair[e]] = min(1.0, (
            exp(s.weights[e] + unit + dot - total) if s.logs
            else s.weights[e] * (unit * dot / total)
        ))
    s.f, s.spare = s.spare, s.f
    for bit in range(k - 1, -1, -1):
        if s.rows[r].leaving >> bit & 1:
            if s.logs:
                log_fold(s.spare, s.f, k, bit)
            else:
                fold(s.spare, s.f, k, bit)
            s.f, s.spare = s.spare, s.f
            k -= 1


cdef inline void step_draws(Pass* s, Py_ssize_t r, const double* after) noexcept nogil:
    cdef const double* g = widen(s, r, after)
    cdef Py_ssize_t d, e, chosen
    cdef uint32_t state, taken, low
    cdef double total, w
    cdef int bit
    for d in range(s.task.n_draws):
        state, chosen = s.states[d], -1
        total = g[state]
        for e in range(s.start[r], s.start[r + 1]):
            taken = 0 if s.bit[e] < 0 else <uint32_t>1 << s.bit[e]
            if state & taken:
                continue
            if s.logs:
                w = s.weights[e] + g[state | taken]
                total = log_add(total, w)
                w = exp(w - total)
            else:
                w = s.weights[e] * g[state | taken]
                total += w
                w /= total
            if uniform(s.task) < w:
                chosen = e
        if chosen >= 0:
            s.task.draws[d * s.n_pairs + s.pair[chosen]] = 1
            if s.bit[chosen] >= 0:
                state |= <uint32_t>1 << s.bit[chosen]
        for bit in range(s.rows[r].width - 1, -1, -1):
            if s.rows[r].leaving >> bit & 1:
                low = (<uint32_t>1 << bit) - 1
                state = (state & low) | (state >> 1 & ~low)
        s.states[d] = state


cdef inline double lone_row(Pass* s, Py_ssize_t r) noexcept nogil:
    """Sum a piece of one row, as most of a sparse survey's are. Return log Z."""
    cdef Py_ssize_t e
    cdef double z = 1
    for e in range(s.start[r], s.start[r + 1]):
        z += s.weights[e]
    for e in range(s.start[r], s.start[r + 1]):
        s.task.probabilities[s.pair[e]] = s.weights[e] / z
    return log(z)
