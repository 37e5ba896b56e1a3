/* Operations on an n by n diagonal block of a symmetric band matrix. Column a of the block starts
 * at its diagonal entry, band[offset[a]], and runs down to the end of the block at least. */
#include "_vector.h"

/* block -= scale x x' */
LCE_INLINE void downdate_body(double *band, const Py_ssize_t *offset, Py_ssize_t n, const double *x,
                              double scale) {
    for (Py_ssize_t a = 0; a < n; a++) {
        double *column = band + offset[a], factor = -scale * x[a];
        Py_ssize_t b = a;
        if (factor == 0) continue;
        for (; b + 4 <= n; b += 4, column += 4)
            AT(column) = MUL_ADD(ALL(factor), AT(x + b), AT(column));
        for (; b < n; b++) *column++ += factor * x[b];
    }
}

/* z = block x */
LCE_INLINE void multiply_body(const double *band, const Py_ssize_t *offset, Py_ssize_t n,
                              const double *x, double *z) {
    for (Py_ssize_t a = 0; a < n; a++) z[a] = 0;
    for (Py_ssize_t a = 0; a < n; a++) {
        const double *column = band + offset[a];
        double factor = x[a], dot = column[0] * factor;
        Vec dots = ALL(0);
        Py_ssize_t b = a + 1;
        /* Every column meets z in the same groups of four, so loads match earlier stores. */
        for (; (n - b) % 4; b++) {
            z[b] += factor * column[b - a];
            dot += x[b] * column[b - a];
        }
        for (; b < n; b += 4) {
            Vec v = AT(column + b - a);
            AT(z + b) = MUL_ADD(ALL(factor), v, AT(z + b));
            dots = MUL_ADD(AT(x + b), v, dots);
        }
        z[a] += dot + TOTAL(dots);
    }
}

LCE_KERNEL(downdate,
           (double *band, const Py_ssize_t *offset, Py_ssize_t n, const double *x, double scale),
           (band, offset, n, x, scale))
LCE_KERNEL(multiply,
           (const double *band, const Py_ssize_t *offset, Py_ssize_t n, const double *x, double *z),
           (band, offset, n, x, z))
