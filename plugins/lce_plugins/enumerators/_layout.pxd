cdef class Layout:
    cdef readonly Py_ssize_t n_pairs, n_pieces
    cdef readonly object detections, pairs, width, work
    cdef Py_ssize_t[::1] piece_start, row_start, pair, column
    cdef Py_ssize_t n_columns
    cdef Py_ssize_t[::1] column_start
