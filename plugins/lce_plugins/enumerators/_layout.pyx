"""Cuts a graph into connected pieces, and finds a narrow walk through each.

In each piece one observer's detections are the rows, taken in turn, and the other's are the
columns. The frontier is the set of columns that have both an earlier and a later row.

Piece `p` has the rows from `piece_start[p]` and the columns from `column_start[p]`, numbered as
the walk meets them. Row `r` has the entries from `row_start[r]`. Entry `e` is the graph's pair
`pair[e]`, and lies in `column[e]`.
"""

from libc.math cimport ldexp
from libc.stdlib cimport qsort

import numpy as np

cdef enum:
    SMOOTHING_ROUNDS = 12
    CHEAP = 200  # work for each pair below which a better order would not repay the search

ctypedef struct Ranked:
    double place
    Py_ssize_t vertex

ctypedef struct Graph:
    Py_ssize_t n_first
    Py_ssize_t* start
    Py_ssize_t* neighbour
    Py_ssize_t* pair
    Py_ssize_t* mark  # zero between uses
    Py_ssize_t* queue
    Py_ssize_t* trial
    double* place
    Ranked* ranked

ctypedef struct Walk:
    Py_ssize_t* rows
    Py_ssize_t n_rows, width
    double work


cdef void connect(Graph* g, const Py_ssize_t* first, const Py_ssize_t* second,
                  Py_ssize_t n_pairs, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t e, u, v
    for e in range(n_pairs):
        g.start[first[e]] += 1
        g.start[g.n_first + second[e]] += 1
    for u in range(n):
        g.start[u + 1] += g.start[u]
    for e in range(n_pairs - 1, -1, -1):
        u, v = first[e], g.n_first + second[e]
        g.start[u] -= 1
        g.start[v] -= 1
        g.neighbour[g.start[u]], g.pair[g.start[u]] = v, e
        g.neighbour[g.start[v]], g.pair[g.start[v]] = u, e


cdef Py_ssize_t spread(Graph* g, Py_ssize_t root) noexcept nogil:
    """Queue the piece breadth first, mark each vertex with 1 + its distance, and count them."""
    cdef Py_ssize_t head = 0, size = 1, u, v, e
    g.queue[0], g.mark[root] = root, 1
    while head < size:
        u = g.queue[head]
        head += 1
        for e in range(g.start[u], g.start[u + 1]):
            v = g.neighbour[e]
            if not g.mark[v]:
                g.mark[v], g.queue[size] = g.mark[u] + 1, v
                size += 1
    return size


cdef Py_ssize_t split(Graph* g, Py_ssize_t n, Py_ssize_t* members,
                      Py_ssize_t* bounds) noexcept nogil:
    """List each piece's vertices in their given order, and count the pieces."""
    cdef Py_ssize_t count = 0, total = 0, u, i, size
    for u in range(g.n_first):
        if not g.mark[u] and g.start[u + 1] > g.start[u]:
            size = spread(g, u)
            for i in range(size):
                g.trial[g.queue[i]] = count
            total += size
            bounds[count] = total
            count += 1
    bounds[count] = total
    for u in range(n - 1, -1, -1):
        if g.mark[u]:
            g.mark[u] = 0
            bounds[g.trial[u]] -= 1
            members[bounds[g.trial[u]]] = u
    return count


cdef void consider(Graph* g, const Py_ssize_t* order, Py_ssize_t size, Walk* best) noexcept nogil:
    """Try each observer as the rows, in this order, and keep the walk of least work."""
    cdef Py_ssize_t i, u, v, e, degree, before, added, frontier, width
    cdef int side
    cdef double work
    for side in range(2):
        work, frontier, width = 0, 0, 0
        for i in range(size):
            u = order[i]
            if (u >= g.n_first) != side:
                continue
            before, added = frontier, 0
            for e in range(g.start[u], g.start[u + 1]):
                v = g.neighbour[e]
                degree = g.start[v + 1] - g.start[v]
                if degree > 1:
                    added += g.mark[v] == 0
                    g.mark[v] += 1
                    if g.mark[v] == degree:
                        g.mark[v] = 0
                        frontier -= 1
            frontier += added
            width = max(width, before + added)
            work += states(before) * (g.start[u + 1] - g.start[u]) + 4 * states(before + added)
        if best.n_rows == 0 or work < best.work:
            best.work, best.width, best.n_rows = work, width, 0
            for i in range(size):
                if (order[i] >= g.n_first) == side:
                    best.rows[best.n_rows] = order[i]
                    best.n_rows += 1


cdef inline double states(Py_ssize_t width) noexcept nogil:
    # Far past any sweep, a gentler growth still ranks the walks without overflowing.
    if width < 31:
        return 1 << width
    return ldexp(1 + max(width - 500, 0), <int>min(width, 500))


cdef int by_place(const void* left, const void* right) noexcept nogil:
    cdef const Ranked* a = <const Ranked*>left
    cdef const Ranked* b = <const Ranked*>right
    if a.place != b.place:
        return 1 if a.place > b.place else -1
    return (a.vertex > b.vertex) - (a.vertex < b.vertex)


cdef void order_along(Graph* g, const Py_ssize_t* members, Py_ssize_t size) noexcept nogil:
    """Recover a line: smooth each vertex's distance from one end less that from the other."""
    cdef Py_ssize_t i, u, e, turn, root = members[0]
    cdef double total
    for turn in range(3):
        spread(g, root)
        root = g.queue[size - 1]
        for i in range(size):
            u = members[i]
            g.place[u] = g.mark[u] - (g.place[u] if turn == 2 else 0)
            g.mark[u] = 0
    for turn in range(SMOOTHING_ROUNDS):
        for i in range(size):
            u, total = members[i], 0
            for e in range(g.start[u], g.start[u + 1]):
                total += g.place[g.neighbour[e]]
            g.place[u] = total / (g.start[u + 1] - g.start[u])
    for i in range(size):
        g.ranked[i].place, g.ranked[i].vertex = g.place[members[i]], members[i]
    qsort(g.ranked, size, sizeof(Ranked), by_place)
    for i in range(size):
        g.trial[i] = g.ranked[i].vertex


cdef void order_deep(Graph* g, Py_ssize_t root) noexcept nogil:
    """Order depth first, which suits a piece that branches."""
    cdef Py_ssize_t depth = 0, size = 1, u, v
    g.queue[0], g.trial[0], g.mark[root] = root, root, 1
    while depth >= 0:
        u = g.queue[depth]
        if g.mark[u] > g.start[u + 1] - g.start[u]:
            depth -= 1
            continue
        v = g.neighbour[g.start[u] + g.mark[u] - 1]
        g.mark[u] += 1
        if not g.mark[v]:
            depth += 1
            g.queue[depth], g.trial[size], g.mark[v] = v, v, 1
            size += 1
    for u in range(size):
        g.mark[g.trial[u]] = 0


cdef class Layout:
    """The pieces of a `PairGraph`: their detections, pairs, widest frontier and work to sweep."""

    def __cinit__(self, graph):
        cdef Py_ssize_t n_first = graph.n_first, n_second = graph.n_second
        cdef const Py_ssize_t[::1] first = graph.first, second = graph.second
        cdef Py_ssize_t e, m = first.shape[0]
        if second.shape[0] != m:
            raise ValueError("first and second differ in length")
        for e in range(m):
            if not (0 <= first[e] < n_first and 0 <= second[e] < n_second):
                raise ValueError("a pair names a detection that does not exist")
        if n_first + n_second > 16 * m + 4096:  # spend no memory on detections without a pair
            first = np.unique(graph.first, return_inverse=True)[1]
            second = np.unique(graph.second, return_inverse=True)[1]
            n_first = n_second = m

        cdef Py_ssize_t n = n_first + n_second, most = min(n_first, n_second, m)
        cdef Py_ssize_t[:, ::1] by_vertex = np.zeros((7, n + 1), np.intp)
        cdef Py_ssize_t[:, ::1] by_end = np.empty((2, 2 * m + 1), np.intp)
        cdef double[::1] places = np.empty(3 * n + 2)
        cdef Graph g = Graph(
            n_first, &by_vertex[0, 0], &by_end[0, 0], &by_end[1, 0], &by_vertex[1, 0],
            &by_vertex[2, 0], &by_vertex[3, 0], &places[0], <Ranked*>&places[n],
        )
        cdef Py_ssize_t* members = &by_vertex[4, 0]
        cdef Py_ssize_t* bounds = &by_vertex[5, 0]
        cdef Walk walk = Walk(&by_vertex[6, 0], 0, 0, 0)
        counts, work_array = np.zeros((5, most + 1), np.intp), np.empty(most)
        cdef Py_ssize_t[:, ::1] by_piece = counts
        cdef double[::1] work = work_array
        self.piece_start, self.column_start = by_piece[0], by_piece[1]
        self.row_start = np.zeros(min(n, m) + 1, np.intp)
        self.pair, self.column = np.empty(m, np.intp), np.empty(m, np.intp)
        self.n_pairs = m

        cdef Py_ssize_t p, i, u, v, size, pairs, row = 0, entry = 0
        with nogil:
            if m:
                connect(&g, &first[0], &second[0], m, n)
                self.n_pieces = split(&g, n, members, bounds)
            for p in range(self.n_pieces):
                size, walk.n_rows, pairs = bounds[p + 1] - bounds[p], 0, 0
                consider(&g, members + bounds[p], size, &walk)
                for i in range(walk.n_rows):
                    pairs += g.start[walk.rows[i] + 1] - g.start[walk.rows[i]]
                if walk.work > <double>CHEAP * pairs:
                    order_along(&g, members + bounds[p], size)
                    consider(&g, g.trial, size, &walk)
                    order_deep(&g, g.trial[0])
                    consider(&g, g.trial, size, &walk)
                for i in range(walk.n_rows):
                    u = walk.rows[i]
                    for e in range(g.start[u], g.start[u + 1]):
                        v = g.neighbour[e]
                        if not g.mark[v]:
                            self.n_columns += 1
                            g.mark[v] = self.n_columns
                        self.pair[entry], self.column[entry] = g.pair[e], g.mark[v] - 1
                        entry += 1
                    row += 1
                    self.row_start[row] = entry
                self.piece_start[p + 1], self.column_start[p + 1] = row, self.n_columns
                by_piece[2, p], by_piece[3, p], by_piece[4, p] = size, pairs, walk.width
                work[p] = walk.work
        self.detections = counts[2, :self.n_pieces]
        self.pairs = counts[3, :self.n_pieces]
        self.width = counts[4, :self.n_pieces]
        self.work = work_array[:self.n_pieces]
