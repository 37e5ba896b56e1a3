"""The exact sweep.

A state is the set of frontier columns already used, a bit for each. A column joins as the top bit
and leaves from wherever it is. One that has a single row needs no bit.

The backward pass tabulates g, the sum over the rows still to come given the state. The forward
pass carries f, the sum over the rows gone by that ends in the state, and reads the probabilities
from both; or it carries one state for each draw.

With both tables scaled to 1 at the empty state, g is at most 1, f is at most the product over the
frontier of (1 + the column's weights), and Z is at least 1. While that product is moderate nothing
overflows and what underflows cannot matter. Any other piece is summed in logarithms.
"""

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

import numpy as np

from lce_plugins.enumerators._kernel cimport (
    DONE, STOPPED, Kernel, Status, Task, log_add, stopped, uniform,
)
from lce_plugins.enumerators._layout cimport Layout
from lce_plugins.enumerators._states cimport fold, log_fold, log_pull, log_push, pull, push, unfold

cdef enum:
    BITS = 30
    LOG_RANGE = 550
    ROOM = 1 << 22  # states kept at once; past this, fresh memory is slower than recomputing

WIDEST = BITS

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
    double room, log_z, rounding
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


cdef void step_back(Pass* s, Py_ssize_t r, const double* after, double* out,
                    bint first_time) noexcept nogil:
    cdef Choices c
    cdef double term, total
    cdef const double* g
    choices(s, r, after[0], &c)
    if first_time and after[0] != (not s.logs):
        term = (after[0] if s.logs else log(after[0])) - s.rounding
        total = s.log_z + term
        s.rounding, s.log_z = (total - s.log_z) - term, total
    g = widen(s, r, after)
    if g == out:
        g = <double*>memcpy(s.wide, g, sizeof(double) << s.rows[r].width)
    if s.logs:
        log_pull(out, g, s.rows[r].before, c.alone, c.weight, c.bit, c.n, s.task.stop)
    else:
        pull(out, g, s.rows[r].before, c.alone, c.weight, c.bit, c.n)


cdef void step_forward(Pass* s, Py_ssize_t r, const double* after) noexcept nogil:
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
            exp(s.weights[e] + unit + dot - total) if s.logs else s.weights[e] * (unit * dot / total)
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


cdef void step_draws(Pass* s, Py_ssize_t r, const double* after) noexcept nogil:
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


cdef inline size_t table(int bits) noexcept nogil:
    return <size_t>1 << max(bits, 3)  # whole cache lines


cdef Py_ssize_t halve(const Row* rows, Py_ssize_t lo, Py_ssize_t hi, double room) noexcept nogil:
    """Return the row at which to keep a checkpoint, or 0 if the tables between all fit."""
    cdef Py_ssize_t mid = lo + 1
    if hi - lo < 3 or rows[hi].offset - rows[lo + 1].offset <= room:
        return 0
    while mid < hi - 1 and 2 * rows[mid + 1].offset < rows[lo + 1].offset + rows[hi].offset:
        mid += 1
    return mid


cdef double stack_size(const Row* rows, Py_ssize_t lo, Py_ssize_t hi, double room) noexcept nogil:
    cdef Py_ssize_t mid = halve(rows, lo, hi, room)
    if not mid:
        return rows[hi].offset - rows[lo + 1].offset
    return max(table(rows[mid].before) + stack_size(rows, lo, mid, room),
               stack_size(rows, mid, hi, room))


cdef Status traverse(Pass* s, Py_ssize_t lo, Py_ssize_t hi, const double* last, double* stack,
                     bint first_time) noexcept nogil:
    """Move forward from row `lo` to `hi`, given the table g at `hi`."""
    cdef Py_ssize_t r, mid = halve(s.rows, lo, hi, s.room)
    cdef const double* g = last
    cdef double* out = stack
    if mid:
        for r in range(hi - 1, mid - 1, -1):
            out = stack if r == mid else s.passing
            step_back(s, r, g, out, first_time)
            g = out
            if stopped(s.task.stop):
                return STOPPED
        if traverse(s, lo, mid, stack, stack + table(s.rows[mid].before), first_time) != DONE:
            return STOPPED
        return traverse(s, mid, hi, last, stack, False)
    for r in range(hi - 1, lo, -1):
        step_back(s, r, g, out, first_time)
        g = out
        out += table(s.rows[r].before)
        if stopped(s.task.stop):
            return STOPPED
    if first_time:
        step_back(s, lo, g, s.passing, True)
        s.log_z += s.passing[0] if s.logs else log(s.passing[0])
    for r in range(lo, hi):
        if r + 1 < hi:
            out -= table(s.rows[r + 1].before)
        g = out if r + 1 < hi else last
        if s.task.n_draws:
            step_draws(s, r, g)
        else:
            step_forward(s, r, g)
        if stopped(s.task.stop):
            return STOPPED
    return DONE


cdef class SweepKernel(Kernel):
    """Plans the sweep of each piece no wider than `max_width`. Allocates no table.

    `needs` holds the bytes that each piece takes: within `memory` if checkpoints can make it so,
    and infinite if it is too wide.
    """

    cdef readonly object needs
    cdef double[::1] need, room
    cdef signed char[::1] bit
    cdef const Py_ssize_t[::1] width
    cdef double[::1] storage
    cdef Row* rows

    def __cinit__(self, Layout layout, int max_width, double memory):
        cdef Py_ssize_t p, e, lo, hi, n_rows = layout.piece_start[layout.n_pieces]
        cdef double fixed
        cdef Py_ssize_t[::1] left = np.zeros(layout.n_columns, np.intp)
        self.need = self.needs = np.empty(layout.n_pieces)
        self.room, self.width = np.empty(layout.n_pieces), layout.width
        self.bit, self.storage = np.empty(layout.n_pairs, np.int8), np.zeros(2 * (n_rows + 1))
        self.rows = <Row*>&self.storage[0]
        with nogil:
            for e in range(layout.n_pairs):
                left[layout.column[e]] += 1
            for p in range(layout.n_pieces):
                self.need[p] = INFINITY
                if self.width[p] > min(max_width, BITS):
                    continue
                lo, hi = layout.piece_start[p], layout.piece_start[p + 1]
                self.assign_bits(lo, hi, &left[0])
                fixed = 4.0 * table(self.width[p]) + layout.row_start[hi] - layout.row_start[lo] + 8
                self.room[p] = ROOM
                while True:
                    self.need[p] = 8 * (fixed + stack_size(self.rows, lo, hi, self.room[p]))
                    if self.need[p] <= memory or self.room[p] < 8:
                        break
                    self.room[p] /= 2

    cdef void assign_bits(self, Py_ssize_t lo, Py_ssize_t hi, Py_ssize_t* left) noexcept nogil:
        cdef Py_ssize_t frontier[BITS]
        cdef Py_ssize_t r, e, column
        cdef int bit, kept, k = 0
        for r in range(lo, hi):
            self.rows[r].before = k
            self.rows[r + 1].offset = self.rows[r].offset + table(k)
            for e in range(self.layout.row_start[r], self.layout.row_start[r + 1]):
                column, bit = self.layout.column[e], 0
                while bit < k and frontier[bit] != column:
                    bit += 1
                left[column] -= 1
                if bit == k and not left[column]:
                    bit = -1
                elif bit == k:
                    frontier[k] = column
                    k += 1
                elif not left[column]:
                    self.rows[r].leaving |= <uint32_t>1 << bit
                self.bit[e] = bit
            self.rows[r].width, kept = k, 0
            for bit in range(k):
                if left[frontier[bit]]:
                    frontier[kept] = frontier[bit]
                    kept += 1
            k = kept

    cdef double scratch_bytes(self, Py_ssize_t piece, Py_ssize_t n_draws) noexcept nogil:
        return self.need[piece] + 8.0 * n_draws

    cdef Status visit(self, Py_ssize_t piece, Task* task, double* log_z) noexcept nogil:
        cdef Py_ssize_t lo = self.layout.piece_start[piece], hi = self.layout.piece_start[piece + 1]
        cdef Py_ssize_t e, begin = self.layout.row_start[lo], end = self.layout.row_start[hi]
        cdef size_t size = table(self.width[piece])
        cdef double one, largest = 0
        cdef Status status
        cdef Pass s
        s.task, s.rows, s.room, s.n_pairs = task, self.rows, self.room[piece], self.layout.n_pairs
        s.start, s.pair, s.bit = &self.layout.row_start[0], &self.layout.pair[0], &self.bit[0]
        s.log_z = s.rounding = 0
        s.states = <uint32_t*>task.scratch
        s.weights = <double*>task.scratch + task.n_draws
        s.f = <double*>(<size_t>(s.weights + end - begin + 7) & ~<size_t>63)
        s.spare, s.wide, s.passing = s.f + size, s.f + 2 * size, s.f + 3 * size
        s.weights -= begin
        for e in range(begin, end):
            s.weights[e] = task.log_weights[s.pair[e]]
            largest = max(largest, s.weights[e])
        # 2 × the number of entries × the largest weight bounds any row's or column's total.
        s.logs = (self.width[piece] + 1) * (largest + log(2.0 * (end - begin))) > LOG_RANGE
        if not s.logs:
            for e in range(begin, end):
                s.weights[e] = exp(s.weights[e])
        for e in range(task.n_draws):
            s.states[e] = 0
        one = s.f[0] = not s.logs
        status = traverse(&s, lo, hi, &one, s.f + 4 * size, True)
        log_z[0] = s.log_z
        return status
