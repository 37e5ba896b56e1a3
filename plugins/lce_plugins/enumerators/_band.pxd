from lce_plugins.enumerators._kernel cimport Status
from lce_plugins.enumerators._piece cimport Piece

ctypedef struct System:
    const Piece* piece
    const unsigned char* stop
    # The caller sets these: by entry P and 1 − P, and by vertex 1 − ΣP.
    double* p
    double* q
    double* u
    double* potential  # by vertex, from `solve`
    # The rest belongs to the factorisation.
    Py_ssize_t n_nodes, capacity
    Py_ssize_t* node         # by entry: its own if it is strong, else its column's
    Py_ssize_t* column_node  # by vertex
    Py_ssize_t* low          # by row: the range of its nodes
    Py_ssize_t* high
    Py_ssize_t* offset       # by node, into the band
    double* coupling         # by entry
    double* pivot            # by row
    double* x
    double* z
    double* band             # the caller frees it

cdef double system_items(double n_vertices, double n_entries) noexcept nogil
cdef void set_up(System* s, const Piece* g, const unsigned char* stop,
                 void** scratch) noexcept nogil
cdef double plan(System* s) noexcept nogil
cdef Status factorise(System* s) noexcept nogil
cdef void solve(System* s, double* edge) noexcept nogil
cdef double log_determinant(System* s) noexcept nogil
cdef void differentiate(System* s, double* slope) noexcept nogil
