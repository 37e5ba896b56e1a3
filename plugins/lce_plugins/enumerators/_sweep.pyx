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

import numpy as np

from lce_plugins.enumerators._kernel cimport DONE, STOPPED, Kernel, Status, Sum, Task, stopped
from lce_plugins.enumerators._layout cimport Layout
from lce_plugins.enumerators._steps cimport (
    BITS, Pass, Row, lone_row, rescale, step_back, step_draws, step_forward,
)

cdef enum:
    LOG_RANGE = 550
    ROOM = 1 << 22  # states kept at once; past this, fresh memory is slower than recomputing

WIDEST = BITS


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
        rescale(s, s.passing[0])
    for r in range(lo, hi):
        g = last
        if r + 1 < hi:
            out -= table(s.rows[r + 1].before)
            g = out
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
    cdef double[::1] need, room, heaviest
    cdef signed char[::1] bit
    cdef const Py_ssize_t[::1] width
    cdef unsigned char[::1] storage
    cdef Row* rows

    def __cinit__(self, Layout layout, int max_width, double memory):
        cdef Py_ssize_t p, e, lo, hi, n_rows = layout.piece_start[layout.n_pieces]
        cdef double entries, fixed
        cdef Py_ssize_t[::1] left = np.zeros(layout.n_columns, np.intp)
        self.need = self.needs = np.empty(layout.n_pieces)
        self.room, self.heaviest = np.empty(layout.n_pieces), np.empty(layout.n_pieces)
        self.width = layout.width
        self.bit = np.empty(layout.n_pairs, np.int8)
        self.storage = np.zeros(sizeof(Row) * (n_rows + 1), np.uint8)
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
                entries = layout.row_start[hi] - layout.row_start[lo]
                # 2 × the entries × the largest weight bounds any row's or column's total.
                self.heaviest[p] = <double>LOG_RANGE / (self.width[p] + 1) - log(2 * entries)
                fixed = 4.0 * table(self.width[p]) + entries + 8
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
        s.log_z, s.factor = Sum(0, 0), 1
        s.states = <uint32_t*>task.scratch
        s.weights = <double*>task.scratch + task.n_draws
        s.f = <double*>(<size_t>(s.weights + end - begin + 7) & ~<size_t>63)
        s.spare, s.wide, s.passing = s.f + size, s.f + 2 * size, s.f + 3 * size
        s.weights -= begin
        for e in range(begin, end):
            s.weights[e] = task.log_weights[s.pair[e]]
            largest = max(largest, s.weights[e])
        s.logs = largest > self.heaviest[piece]
        if not s.logs:
            for e in range(begin, end):
                s.weights[e] = exp(s.weights[e])
            if hi == lo + 1 and task.probabilities:
                log_z[0] = lone_row(&s, lo)
                return DONE
        for e in range(task.n_draws):
            s.states[e] = 0
        one = s.f[0] = not s.logs
        status = traverse(&s, lo, hi, &one, s.f + 4 * size, True)
        log_z[0] = s.log_z.value + log(s.factor)
        return status
