# One piece, indexed from zero and from both sides, for the approximate kernels.

from lce_plugins.enumerators._layout cimport Layout

ctypedef struct Piece:
    # Vertices are the rows, then the columns in the order in which they leave the frontier.
    Py_ssize_t n_rows, n_vertices, n_entries
    const Py_ssize_t* pair
    Py_ssize_t* start   # vertex v has the slots from start[v]; a row's slots are its entries
    Py_ssize_t* entry   # by slot
    Py_ssize_t* row     # by entry
    Py_ssize_t* column  # by entry


cdef inline void* take(void** scratch, Py_ssize_t count) noexcept nogil:
    """Cut `count` items of at most eight bytes from the front of the scratch space."""
    scratch[0] = <double*>scratch[0] + count
    return <double*>scratch[0] - count


cdef inline double piece_items(double n_vertices, double n_entries) noexcept nogil:
    return 2 * n_vertices + 4 * n_entries + 1


cdef inline void arrange(Layout layout, Py_ssize_t p, Piece* g, void** scratch) noexcept nogil:
    cdef Py_ssize_t lo = layout.piece_start[p], begin = layout.row_start[lo], r, e, v, given
    g.n_rows = layout.piece_start[p + 1] - lo
    g.n_vertices = g.n_rows + layout.column_start[p + 1] - layout.column_start[p]
    g.n_entries = layout.row_start[lo + g.n_rows] - begin
    g.pair = &layout.pair[begin]
    g.start = <Py_ssize_t*>take(scratch, g.n_vertices + 1)
    g.entry = <Py_ssize_t*>take(scratch, 2 * g.n_entries)
    g.row = <Py_ssize_t*>take(scratch, g.n_entries)
    g.column = <Py_ssize_t*>take(scratch, g.n_entries)
    cdef Py_ssize_t* number = <Py_ssize_t*>take(scratch, g.n_vertices)
    for v in range(g.n_vertices):
        number[v] = g.start[v] = 0
    v = g.n_vertices
    for r in range(g.n_rows - 1, -1, -1):
        for e in range(layout.row_start[lo + r + 1] - 1, layout.row_start[lo + r] - 1, -1):
            given = layout.column[e] - layout.column_start[p]
            if not number[given]:
                v -= 1
                number[given] = v
            g.row[e - begin], g.column[e - begin] = r, number[given]
            g.start[r] += 1
            g.start[number[given]] += 1
    for v in range(1, g.n_vertices):
        g.start[v] += g.start[v - 1]
    g.start[g.n_vertices] = 2 * g.n_entries
    for e in range(g.n_entries - 1, -1, -1):
        g.start[g.row[e]] -= 1
        g.start[g.column[e]] -= 1
        g.entry[e] = g.entry[g.start[g.column[e]]] = e
