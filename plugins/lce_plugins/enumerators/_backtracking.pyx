"""Backtracking with forward checking (Borchers et al. 2022, Web Appendix B).

Each pair is a Boolean. Setting one true removes true from the domain of every later pair that
shares a detection with it. Each pairing is used as it is found, and none is stored.
"""

from libc.math cimport INFINITY, exp, log, pow
from libc.string cimport memset

import numpy as np

from lce_plugins.enumerators._kernel cimport DONE, STOPPED, Kernel, Status, Task, stopped, uniform
from lce_plugins.enumerators._layout cimport Layout

cdef enum:
    DEEPEST = 60  # a pairing of this many pairs has 2⁶⁰ others inside it

cdef enum Goal:
    COUNT
    LARGEST
    SUM
    DRAW

ctypedef struct Search:
    Task* task
    Goal goal
    const Py_ssize_t* pair
    const Py_ssize_t* next_row        # the first entry of the next row
    const Py_ssize_t* next_in_column  # or -1
    unsigned char* forbidden          # by how many pairs now true
    Py_ssize_t end, n_pairs
    Py_ssize_t chosen[DEEPEST]
    double steps_left, largest
    # Draws are met in order: `target` is the share of Z at which the next one falls.
    double z, passed, target
    Py_ssize_t draws_left
    Py_ssize_t* destination


cdef void aim(Search* s) noexcept nogil:
    if s.draws_left:
        s.target = 1 - (1 - s.target) * pow(1 - uniform(s.task), 1.0 / s.draws_left)


cdef void record(Search* s, int depth, double weight) noexcept nogil:
    cdef int i
    s.passed += weight
    while s.draws_left and s.target * s.z < s.passed:
        s.draws_left -= 1
        for i in range(depth):
            s.task.draws[s.destination[s.draws_left] * s.n_pairs + s.pair[s.chosen[i]]] = 1
        aim(s)


cdef inline void forbid(Search* s, Py_ssize_t e, int change) noexcept nogil:
    # The rest of the row needs no mark: the search resumes at the next row.
    e = s.next_in_column[e]
    while e >= 0:
        s.forbidden[e] += change
        s.steps_left -= 1
        e = s.next_in_column[e]


cdef double search(Search* s, Py_ssize_t begin, int depth, double log_weight) noexcept nogil:
    """Visit the current pairing and all that add later pairs to it. Return their total weight."""
    cdef double below, total = 0
    cdef Py_ssize_t e
    if s.goal == LARGEST:
        s.largest = max(s.largest, log_weight)
    elif s.goal != COUNT:
        total = exp(log_weight - s.largest)
        if s.goal == DRAW:
            record(s, depth, total)
    s.steps_left -= 8 + s.end - begin
    if depth == DEEPEST:
        s.steps_left = -1
    for e in range(begin, s.end):
        if s.forbidden[e]:
            continue
        if s.steps_left < 0 or stopped(s.task.stop):
            break
        s.chosen[depth] = e
        forbid(s, e, 1)
        below = search(s, s.next_row[e], depth + 1,
                       0 if s.goal == COUNT else log_weight + s.task.log_weights[s.pair[e]])
        forbid(s, e, -1)
        total += below
        if s.goal == SUM and s.task.probabilities:
            s.task.probabilities[s.pair[e]] += below
    return total


cdef class BacktrackingKernel(Kernel):
    """Searches each piece."""

    cdef Py_ssize_t[::1] next_row, next_in_column

    def __cinit__(self, Layout layout):
        cdef Py_ssize_t r, e
        cdef Py_ssize_t[::1] latest = np.full(layout.n_columns, -1, np.intp)
        self.next_row, self.next_in_column = np.empty((2, layout.n_pairs), np.intp)
        for r in range(layout.piece_start[layout.n_pieces] - 1, -1, -1):
            for e in range(layout.row_start[r], layout.row_start[r + 1]):
                self.next_row[e] = layout.row_start[r + 1]
                self.next_in_column[e] = latest[layout.column[e]]
                latest[layout.column[e]] = e

    def count(self, double limit, double[::1] steps, const unsigned char[::1] stop):
        """Count the steps that each piece takes, up to the one with which they pass `limit`."""
        if steps.shape[0] != self.layout.n_pieces or not stop.shape[0]:
            raise ValueError("the arrays do not match the graph")
        cdef unsigned char[::1] scratch = np.empty(self.layout.n_pairs + 1, np.uint8)
        cdef Task task = Task(NULL, NULL, NULL, 0, 0, &stop[0], &scratch[0])
        cdef Search s
        cdef Py_ssize_t p, begin
        with nogil:
            for p in range(self.layout.n_pieces):
                begin = self.start(p, &task, &s)
                s.goal, s.steps_left = COUNT, limit
                search(&s, begin, 0, 0)
                steps[p], limit = limit - s.steps_left, s.steps_left
                if limit < 0:
                    break

    cdef Py_ssize_t start(self, Py_ssize_t piece, Task* task, Search* s) noexcept nogil:
        cdef Py_ssize_t begin = self.layout.row_start[self.layout.piece_start[piece]]
        s.end = self.layout.row_start[self.layout.piece_start[piece + 1]]
        s.task, s.pair, s.n_pairs = task, &self.layout.pair[0], self.layout.n_pairs
        s.next_row, s.next_in_column = &self.next_row[0], &self.next_in_column[0]
        s.destination = <Py_ssize_t*>task.scratch
        s.forbidden = <unsigned char*>(s.destination + task.n_draws)
        memset(s.forbidden + begin, 0, s.end - begin)
        s.steps_left, s.largest = INFINITY, 0
        return begin

    cdef double scratch_bytes(self, Py_ssize_t piece, Py_ssize_t n_draws) noexcept nogil:
        return self.layout.n_pairs + <double>sizeof(Py_ssize_t) * n_draws

    cdef Status visit(self, Py_ssize_t piece, Task* task, double* log_z) noexcept nogil:
        cdef Search s
        cdef Py_ssize_t e, d, other, begin = self.start(piece, task, &s)
        s.goal = LARGEST
        search(&s, begin, 0, 0)
        if task.probabilities:
            for e in range(begin, s.end):
                task.probabilities[s.pair[e]] = 0
        s.goal = SUM
        s.z = search(&s, begin, 0, 0)
        log_z[0] = s.largest + log(s.z)
        if task.probabilities:
            for e in range(begin, s.end):
                task.probabilities[s.pair[e]] = min(1.0, task.probabilities[s.pair[e]] / s.z)
        else:
            for d in range(task.n_draws):
                other = <Py_ssize_t>(uniform(task) * (d + 1))
                s.destination[d] = d
                s.destination[d], s.destination[other] = s.destination[other], d
            s.goal, s.draws_left, s.passed, s.target = DRAW, task.n_draws, 0, 0
            aim(&s)
            search(&s, begin, 0, 0)
        return STOPPED if stopped(task.stop) else DONE
