# A Markov chain whose stationary distribution is that of a piece's pairings.

from lce_plugins.enumerators._kernel cimport Task, stopped, uniform
from lce_plugins.enumerators._piece cimport Piece

cdef enum:
    BURN_IN = 100  # passes over every detection, before the first draw
    SPACING = 10   # and between draws

ctypedef struct Chain:
    const Piece* piece
    Task* task
    const double* weight
    Py_ssize_t* held  # by vertex: the entry that pairs it, or −1


cdef inline Py_ssize_t other(Chain* c, Py_ssize_t e, Py_ssize_t v) noexcept nogil:
    return c.piece.row[e] + c.piece.column[e] - v


cdef inline void hold(Chain* c, Py_ssize_t e) noexcept nogil:
    c.held[c.piece.row[e]] = c.held[c.piece.column[e]] = e


cdef inline Py_ssize_t choose(Chain* c, Py_ssize_t v, const double* weight,
                              bint free_only) noexcept nogil:
    """Draw one of a vertex's entries by weight, or −1 with weight 1 if they must be free."""
    cdef Py_ssize_t slot, e
    cdef double left = free_only
    for slot in range(c.piece.start[v], c.piece.start[v + 1]):
        e = c.piece.entry[slot]
        left += weight[e] * (not free_only or c.held[other(c, e, v)] < 0)
    left *= uniform(c.task)
    for slot in range(c.piece.start[v], c.piece.start[v + 1]):
        e = c.piece.entry[slot]
        left -= weight[e] * (not free_only or c.held[other(c, e, v)] < 0)
        if left < 0:
            return e
    return -1


cdef inline void redraw(Chain* c, Py_ssize_t v, const double* weight) noexcept nogil:
    """Gibbs step: draw a vertex's partner afresh from those that are free."""
    cdef Py_ssize_t e = c.held[v]
    if e >= 0:
        c.held[v] = c.held[other(c, e, v)] = -1
    e = choose(c, v, weight, True)
    if e >= 0:
        hold(c, e)


cdef inline void exchange(Chain* c, Py_ssize_t v) noexcept nogil:
    """Metropolis-Hastings step: offer to swap partners with a neighbour."""
    cdef Py_ssize_t slot, e, wanted, theirs, rival, partner
    if c.held[v] < 0:
        return
    wanted = choose(c, v, c.weight, False)
    if wanted < 0 or wanted == c.held[v] or c.held[other(c, wanted, v)] < 0:
        return
    theirs = c.held[other(c, wanted, v)]
    rival, partner = other(c, theirs, other(c, wanted, v)), other(c, c.held[v], v)
    for slot in range(c.piece.start[rival], c.piece.start[rival + 1]):
        e = c.piece.entry[slot]
        if other(c, e, rival) == partner:
            if uniform(c.task) * c.weight[theirs] < c.weight[e]:
                hold(c, wanted)
                hold(c, e)
            return


cdef inline void run_chain(Chain* c, const double* guide, Py_ssize_t n_pairs) noexcept nogil:
    """Record the task's draws. The first pairing is drawn row by row with the weights `guide`."""
    cdef Py_ssize_t d, v, turn
    for v in range(c.piece.n_vertices):
        c.held[v] = -1
    for v in range(c.piece.n_rows):
        redraw(c, v, guide)
    for d in range(c.task.n_draws):
        for turn in range(SPACING if d else BURN_IN):
            for v in range(c.piece.n_vertices):
                redraw(c, v, c.weight)
                exchange(c, v)
            if stopped(c.task.stop):
                return
        for v in range(c.piece.n_rows):
            if c.held[v] >= 0:
                c.task.draws[d * n_pairs + c.piece.pair[c.held[v]]] = 1
