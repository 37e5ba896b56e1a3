# The operations on a table of states, fast (see _states.h) and in logarithms.

from libc.math cimport INFINITY

from lce_plugins.enumerators._kernel cimport log_add, stopped


cdef extern from "_states.h" nogil:
    void pull "lce_pull"(double* out, const double* g, int m, double alone, const double* w,
                         const int* bit, int n) noexcept
    void push "lce_push"(double* out, const double* f, const double* g, int m, int k, double alone,
                         const double* w, const int* bit, int n, double* dots) noexcept
    void fold "lce_fold"(double* out, const double* f, int k, int bit) noexcept
    void unfold "lce_unfold"(double* out, const double* g, int k, int bit) noexcept


cdef inline void log_pull(double* out, const double* g, int m, double alone, const double* w,
                          const int* bit, int n, const unsigned char* stop) noexcept nogil:
    cdef size_t s, step
    cdef int j
    for s in range(<size_t>1 << m):
        out[s] = alone + g[s]
        for j in range(n):
            step = <size_t>1 << bit[j]
            if not s & step:
                out[s] = log_add(out[s], w[j] + g[s + step])
        if stopped(stop):
            return


cdef inline void log_push(double* out, const double* f, const double* g, int m, int k,
                          double alone, const double* w, const int* bit, int n, double* dots,
                          const unsigned char* stop) noexcept nogil:
    cdef size_t s, step
    cdef int j
    for j in range(n + 1):
        dots[j] = -INFINITY
    for s in range(<size_t>1 << k):
        out[s] = alone + f[s] if s >> m == 0 else -INFINITY
    for s in range(<size_t>1 << m):
        dots[n] = log_add(dots[n], f[s] + g[s])
        for j in range(n):
            step = <size_t>1 << bit[j]
            if not s & step:
                out[s + step] = log_add(out[s + step], w[j] + f[s])
                dots[j] = log_add(dots[j], f[s] + g[s + step])
        if stopped(stop):
            return


cdef inline void log_fold(double* out, const double* f, int k, int bit) noexcept nogil:
    cdef size_t s, t, step = <size_t>1 << bit
    for s in range(<size_t>1 << (k - 1)):
        t = s + (s & ~(step - 1))
        out[s] = log_add(f[t], f[t + step])
