/* A quick pass of belief propagation, for the n entries of one row. */
#include "_vector.h"

/* Turn each entry's term in its column's total into its term in the row's, and sum those. */
LCE_INLINE void to_row_body(double *term, const double *weight, const Py_ssize_t *column,
                            const double *totals, Py_ssize_t n, double *sum) {
    Vec sums = ALL(0);
    double rest = 0;
    Py_ssize_t e = 0;
    for (; e + 4 <= n; e += 4) {
        const Py_ssize_t *c = column + e;
        Vec total = VEC(totals[c[0]], totals[c[1]], totals[c[2]], totals[c[3]]);
        Vec found = DIV(AT(weight + e), MUL_ADD(ALL(-1), AT(term + e), total));
        AT(term + e) = found;
        sums = MUL_ADD(ALL(1), found, sums);
    }
    for (; e < n; e++) {
        term[e] = weight[e] / (totals[column[e]] - term[e]);
        rest += term[e];
    }
    *sum = TOTAL(sums) + rest;
}

/* Turn each entry's term in the row's total into its term in its column's, and add it there. */
LCE_INLINE void to_columns_body(double *term, const double *weight, const Py_ssize_t *column,
                                double total, Py_ssize_t n, double *totals) {
    Py_ssize_t e = 0;
    for (; e + 4 <= n; e += 4) {
        Vec found = DIV(AT(weight + e), MUL_ADD(ALL(-1), AT(term + e), ALL(total)));
        AT(term + e) = found;
        for (int i = 0; i < 4; i++) totals[column[e + i]] += LANE(found, i);
    }
    for (; e < n; e++) {
        term[e] = weight[e] / (total - term[e]);
        totals[column[e]] += term[e];
    }
}

LCE_KERNEL(to_row,
           (double *term, const double *weight, const Py_ssize_t *column, const double *totals,
            Py_ssize_t n, double *sum),
           (term, weight, column, totals, n, sum))
LCE_KERNEL(to_columns,
           (double *term, const double *weight, const Py_ssize_t *column, double total,
            Py_ssize_t n, double *totals),
           (term, weight, column, total, n, totals))
