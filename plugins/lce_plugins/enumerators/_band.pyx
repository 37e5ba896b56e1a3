"""The matrix H of the loop correction: its determinant, the derivative of that, and solves.

For pair probabilities P, with Q = 1 − P and u = 1 − ΣP at each detection,

    H = diag(u) + Σₑ Cₑ bₑ bₑ',   C = PQ / (Q − P),   bₑ = 1 at both ends of e.

C has a pole at P = ½ that the determinant sought does not share. So a strong pair, one with P near
or past ½, keeps only PQ in H, and borders H as a node of its own: column b, and −1/(C − PQ) on the
diagonal. It is eliminated after both its ends. Because the Bethe entropy is concave, its pivot is
then negative and every detection's is positive, so nothing is reordered and the band is kept.

The rows are eliminated first. The band holds the columns, each followed by its strong pairs.
"""

from libc.math cimport fabs, log
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from lce_plugins.enumerators._kernel cimport DONE, NO_MEMORY, STOPPED, UNSETTLED, Sum, add, stopped
from lce_plugins.enumerators._piece cimport take


cdef extern from "_band.h" nogil:
    void downdate "lce_downdate"(double* band, const Py_ssize_t* offset, Py_ssize_t n,
                                 const double* x, double scale) noexcept
    void multiply "lce_multiply"(const double* band, const Py_ssize_t* offset, Py_ssize_t n,
                                 const double* x, double* z) noexcept


cdef inline bint strong(System* s, Py_ssize_t e) noexcept nogil:
    return s.p[e] > 0.4


cdef inline Py_ssize_t end(System* s, Py_ssize_t e) noexcept nogil:
    return s.column_node[s.piece.column[e]]


cdef inline Py_ssize_t below(System* s, Py_ssize_t a) noexcept nogil:
    return s.offset[a + 1] - s.offset[a] - 1


cdef double system_items(double n_vertices, double n_entries) noexcept nogil:
    return 15 * n_vertices + 4 * n_entries + 1


cdef void set_up(System* s, const Piece* g, const unsigned char* stop,
                 void** scratch) noexcept nogil:
    cdef Py_ssize_t n = g.n_vertices, m = g.n_entries, most_nodes = 3 * n  # two strong pairs each
    s.piece, s.stop, s.band, s.capacity = g, stop, NULL, 0
    s.p = <double*>take(scratch, m)
    s.q = <double*>take(scratch, m)
    s.coupling = <double*>take(scratch, m)
    s.node = <Py_ssize_t*>take(scratch, m)
    s.u = <double*>take(scratch, n)
    s.potential = <double*>take(scratch, n)
    s.pivot = <double*>take(scratch, n)
    s.column_node = <Py_ssize_t*>take(scratch, n)
    s.low = <Py_ssize_t*>take(scratch, n)
    s.high = <Py_ssize_t*>take(scratch, n)
    s.offset = <Py_ssize_t*>take(scratch, most_nodes + 1)
    s.x = <double*>take(scratch, most_nodes)
    s.z = <double*>take(scratch, most_nodes)


cdef double plan(System* s) noexcept nogil:
    """Number the nodes and shape the band. Return its size, or −1 if P is far from feasible."""
    cdef const Piece* g = s.piece
    cdef Py_ssize_t v, slot, e, a, n = 0, reach = 0
    cdef double size = 0
    for v in range(g.n_rows, g.n_vertices):
        s.column_node[v] = n
        for slot in range(g.start[v], g.start[v + 1]):
            e = g.entry[slot]
            n += strong(s, e)
            s.node[e] = n if strong(s, e) else s.column_node[v]
        if n - s.column_node[v] > 2:
            return -1
        n += 1
    s.n_nodes = n
    for a in range(n + 1):
        s.offset[a] = a
    for v in range(g.n_rows):
        s.low[v], s.high[v] = n, 0
        for e in range(g.start[v], g.start[v + 1]):
            s.low[v] = min(s.low[v], end(s, e))
            s.high[v] = max(s.high[v], s.node[e] + 1)
        s.offset[s.low[v]] = max(s.offset[s.low[v]], s.high[v])
    for a in range(n):
        reach = max(reach, s.offset[a], a + 1)
        s.offset[a] = <Py_ssize_t>min(size, <double>(<size_t>-1 // 16))
        size += reach - a
    s.offset[n] = <Py_ssize_t>min(size, <double>(<size_t>-1 // 16))
    return size


cdef Py_ssize_t spread_row(System* s, Py_ssize_t r) noexcept nogil:
    """Put a row's couplings, over its pivot, in x, and return the length of their range."""
    cdef Py_ssize_t e, n = s.high[r] - s.low[r]
    cdef double unit = 1 / s.pivot[r]
    memset(s.x, 0, n * sizeof(double))
    for e in range(s.piece.start[r], s.piece.start[r + 1]):
        s.x[end(s, e) - s.low[r]] = s.coupling[e] * unit
        if strong(s, e):
            s.x[s.node[e] - s.low[r]] = unit
    return n


cdef Status factorise(System* s) noexcept nogil:
    """Factorise as L D L'. The band keeps D on its diagonal and L below."""
    cdef const Piece* g = s.piece
    cdef Py_ssize_t v, e, a, b
    cdef double p, q, size = plan(s)
    cdef double* column
    if size < 0:
        return UNSETTLED
    if size > s.capacity:
        free(s.band)
        s.band = <double*>malloc(<size_t>size * sizeof(double)) if size < <size_t>-1 // 16 else NULL
        if s.band == NULL:
            return NO_MEMORY
        s.capacity = <Py_ssize_t>size
    memset(s.band, 0, <size_t>size * sizeof(double))
    for v in range(g.n_rows, g.n_vertices):
        s.band[s.offset[s.column_node[v]]] = s.u[v]
    for v in range(g.n_rows):
        s.pivot[v] = s.u[v]
        for e in range(g.start[v], g.start[v + 1]):
            a, p, q = end(s, e), s.p[e], s.q[e]
            if strong(s, e):
                s.coupling[e] = p * q
                s.band[s.offset[a] + s.node[e] - a] = 1
                s.band[s.offset[s.node[e]]] = (p - q) / (2 * p * p * q)
            else:
                s.coupling[e] = p * q / (q - p)
            s.pivot[v] += s.coupling[e]
            s.band[s.offset[a]] += s.coupling[e]
        if not s.pivot[v] > 0:
            return UNSETTLED
        downdate(s.band, s.offset + s.low[v], spread_row(s, v), s.x, s.pivot[v])
        if stopped(s.stop):
            return STOPPED
    for a in range(s.n_nodes):
        column = s.band + s.offset[a]
        if not fabs(column[0]) > 0:
            return UNSETTLED
        for b in range(1, below(s, a) + 1):
            column[b] /= column[0]
        downdate(s.band, s.offset + a + 1, below(s, a), column + 1, column[0])
        if stopped(s.stop):
            return STOPPED
    return DONE


cdef void solve(System* s, double* edge) noexcept nogil:
    """Find the change I in each P, and φ at each vertex, for which

        (Q − P) I + PQ (φ + φ') = edge,   u φ − ΣI = potential.

    `edge` becomes I and `potential` becomes φ. With no vertex term, I is the response of the
    Bethe probabilities to changing each log weight by edge / PQ.
    """
    cdef const Piece* g = s.piece
    cdef Py_ssize_t v, e, a, b
    cdef double* column
    cdef double* phi = s.potential
    cdef double total
    for v in range(g.n_rows, g.n_vertices):
        s.z[s.column_node[v]] = phi[v]
    for e in range(g.n_entries):
        if strong(s, e):
            s.z[s.node[e]] = edge[e] / (s.p[e] * s.q[e])
        else:
            edge[e] /= s.q[e] - s.p[e]
        phi[g.row[e]] += edge[e]
        s.z[end(s, e)] += edge[e]
    for v in range(g.n_rows):
        phi[v] /= s.pivot[v]
        for e in range(g.start[v], g.start[v + 1]):
            s.z[end(s, e)] -= s.coupling[e] * phi[v]
            if strong(s, e):
                s.z[s.node[e]] -= phi[v]
    for a in range(s.n_nodes):
        column = s.band + s.offset[a]
        for b in range(1, below(s, a) + 1):
            s.z[a + b] -= column[b] * s.z[a]
    for a in range(s.n_nodes - 1, -1, -1):
        column = s.band + s.offset[a]
        total = s.z[a] / column[0]
        for b in range(1, below(s, a) + 1):
            total -= column[b] * s.z[a + b]
        s.z[a] = total
    for v in range(g.n_rows, g.n_vertices):
        phi[v] = s.z[s.column_node[v]]
    for v in range(g.n_rows):
        total = 0
        for e in range(g.start[v], g.start[v + 1]):
            total += s.coupling[e] * s.z[end(s, e)] + (s.z[s.node[e]] if strong(s, e) else 0)
        phi[v] -= total / s.pivot[v]
        for e in range(g.start[v], g.start[v + 1]):
            edge[e] -= s.coupling[e] * (phi[v] + s.z[end(s, e)])
            if strong(s, e):
                edge[e] -= s.z[s.node[e]]


cdef double log_determinant(System* s) noexcept nogil:
    """Return log |det H| + Σ log |1 − M²|, where M = P/Q."""
    cdef const Piece* g = s.piece
    cdef Py_ssize_t v, e
    cdef double product, odds
    cdef Sum total = Sum(0, 0)
    for v in range(g.n_rows):
        product = s.pivot[v]
        for e in range(g.start[v], g.start[v + 1]):
            odds = s.p[e] / s.q[e]
            product *= 2 * s.p[e] * odds if strong(s, e) else 1 - odds * odds
        add(&total, log(product))
    for v in range(s.n_nodes):
        add(&total, log(fabs(s.band[s.offset[v]])))
    return total.value


cdef void differentiate(System* s, double* slope) noexcept nogil:
    """Give the derivative of `log_determinant` by each log M. The band becomes the inverse's."""
    cdef const Piece* g = s.piece
    cdef Py_ssize_t v, e, a, b
    cdef double* column
    cdef double p, q, own, ends, across
    for a in range(s.n_nodes - 1, -1, -1):
        column = s.band + s.offset[a]
        multiply(s.band, s.offset + a + 1, below(s, a), column + 1, s.z)
        own = 1 / column[0]
        for b in range(below(s, a)):
            own += column[b + 1] * s.z[b]
            column[b + 1] = -s.z[b]
        column[0] = own
        if stopped(s.stop):
            return
    for v in range(g.n_rows):
        multiply(s.band, s.offset + s.low[v], spread_row(s, v), s.x, s.z)
        own = 1 / s.pivot[v]
        for b in range(s.high[v] - s.low[v]):
            own += s.x[b] * s.z[b]
        for e in range(g.start[v], g.start[v + 1]):
            p, q = s.p[e], s.q[e]
            ends, across = own + s.band[s.offset[end(s, e)]], -s.z[end(s, e) - s.low[v]]
            if strong(s, e):
                slope[e] = (
                    1 + q + 2 * p * q * ((q - p) * across - p * ends)
                    + (q / (p * p) - (q - p) / (2 * p * q)) * s.band[s.offset[s.node[e]]]
                )
            else:
                slope[e] = 2 * p * (
                    q * (p * q * ends + (p * p + q * q) * across) - p * (q - p)
                ) / ((q - p) * (q - p))
        if stopped(s.stop):
            return
