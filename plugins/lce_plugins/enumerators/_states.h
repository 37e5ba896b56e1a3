/* The sweep's operations on a table with an entry for each set of bits.
 *
 * A row has the weight `alone` of taking no bit, and the weight w[j] of taking bit[j], for j < n.
 * It finds m bits in the frontier and leaves k. Tables never overlap.
 *
 * A large table is taken in blocks of 32 states, held in eight vectors. Bits 0 and 1 of a state
 * choose the lane, bits 2 to 4 the vector, and the rest the block.
 */
#include "_vector.h"

#define BLOCK_BITS 5
#define BLOCK 32
#define EACH_VECTOR UNROLLED for (int t = 0; t < 8; t++)
#define FLIP_0(v) VEC(LANE(v, 1), LANE(v, 0), LANE(v, 3), LANE(v, 2))
#define FLIP_1(v) VEC(LANE(v, 2), LANE(v, 3), LANE(v, 0), LANE(v, 1))

/* Index the weights by bit, and return the row's bits that choose a block. */
LCE_INLINE unsigned by_bit(double *weight, const double *w, const int *bit, int n) {
    unsigned mask = 0;
    for (int j = 0; j < BLOCK_BITS; j++) weight[j] = 0;
    for (int j = 0; j < n; j++) {
        weight[bit[j]] = w[j];
        mask |= 1u << bit[j];
    }
    return mask & ~(BLOCK - 1u);
}

/* The i-th state that lacks the bit whose value is `step`. */
LCE_INLINE size_t lacking(size_t i, size_t step) { return i + (i & ~(step - 1)); }

/* out[S] = alone g[S] + the sum of w[j] g[S + j] over the bits j not in S. */
LCE_INLINE void pull_body(double *out, const double *g, int m, double alone, const double *w,
                          const int *bit, int n) {
    size_t size = (size_t)1 << m;
    if (m < BLOCK_BITS) {
        for (size_t s = 0; s < size; s++) out[s] = alone * g[s];
        for (int j = 0; j < n; j++) {
            size_t step = (size_t)1 << bit[j], count = bit[j] < m ? size / 2 : size;
            for (size_t i = 0; i < count; i++)
                out[lacking(i, step)] += w[j] * g[lacking(i, step) + step];
        }
        return;
    }
    double weight[32];
    unsigned mask = by_bit(weight, w, bit, n);
    Vec w0 = VEC(weight[0], 0, weight[0], 0), w1 = VEC(weight[1], weight[1], 0, 0);
    for (size_t b = 0; b < size; b += BLOCK) {
        Vec sum[8];
        EACH_VECTOR {
            Vec v = AT(g + b + 4 * t);
            sum[t] = MUL_ADD(w0, FLIP_0(v), MUL_ADD(w1, FLIP_1(v), MUL(ALL(alone), v)));
            for (int j = 2; j < BLOCK_BITS; j++)
                if (!(4 * t >> j & 1))
                    sum[t] = MUL_ADD(ALL(weight[j]), AT(g + b + 4 * t + (1 << j)), sum[t]);
        }
        for (unsigned left = mask & ~(unsigned)b; left; left &= left - 1) {
            int j = LOWEST_BIT(left);
            const double *from = g + b + ((size_t)1 << j);
            EACH_VECTOR sum[t] = MUL_ADD(ALL(weight[j]), AT(from + 4 * t), sum[t]);
        }
        EACH_VECTOR AT(out + b + 4 * t) = sum[t];
    }
}

/* out[S] = alone f[S] + the sum of w[j] f[S - j] over the bits j in S.
 * dots[j] is the sum of f[S - j] g[S] over the states S with j, and dots[n] that of f[S] g[S]. */
LCE_INLINE void push_body(double *out, const double *f, const double *g, int m, int k, double alone,
                          const double *w, const int *bit, int n, double *dots) {
    size_t size = (size_t)1 << m, wide = (size_t)1 << k;
    if (m < BLOCK_BITS) {
        double dot = 0;
        for (size_t s = 0; s < wide; s++) out[s] = s < size ? alone * f[s] : 0;
        for (size_t s = 0; s < size; s++) dot += f[s] * g[s];
        dots[n] = dot;
        for (int j = 0; j < n; j++) {
            size_t step = (size_t)1 << bit[j], count = bit[j] < m ? size / 2 : size;
            dot = 0;
            for (size_t i = 0; i < count; i++) {
                size_t s = lacking(i, step);
                out[s + step] += w[j] * f[s];
                dot += f[s] * g[s + step];
            }
            dots[j] = dot;
        }
        return;
    }
    double weight[32];
    unsigned mask = by_bit(weight, w, bit, n);
    Vec w0 = VEC(0, weight[0], 0, weight[0]), w1 = VEC(0, 0, weight[1], weight[1]);
    Vec dot[32], same = ALL(0);
    for (int j = 0; j < k; j++) dot[j] = ALL(0);
    for (size_t b = 0; b < wide; b += BLOCK) {
        Vec sum[8];
        unsigned left = mask & (unsigned)b;
        if (b < size) {
            EACH_VECTOR {
                Vec v = AT(f + b + 4 * t), later = AT(g + b + 4 * t);
                Vec v0 = FLIP_0(v), v1 = FLIP_1(v);
                sum[t] = MUL_ADD(w0, v0, MUL_ADD(w1, v1, MUL(ALL(alone), v)));
                same = MUL_ADD(v, later, same);
                dot[0] = MUL_ADD(v0, later, dot[0]);
                dot[1] = MUL_ADD(v1, later, dot[1]);
                for (int j = 2; j < BLOCK_BITS; j++)
                    if (4 * t >> j & 1) {
                        v = AT(f + b + 4 * t - (1 << j));
                        sum[t] = MUL_ADD(ALL(weight[j]), v, sum[t]);
                        dot[j] = MUL_ADD(v, later, dot[j]);
                    }
            }
        } else { /* Only this row can have taken a new bit, and it takes just one. */
            left &= ~(unsigned)(size - 1);
            if (left & (left - 1)) left = 0;
            EACH_VECTOR sum[t] = ALL(0);
        }
        for (; left; left &= left - 1) {
            int j = LOWEST_BIT(left);
            const double *from = f + b - ((size_t)1 << j);
            Vec part = dot[j];
            EACH_VECTOR {
                Vec v = AT(from + 4 * t);
                sum[t] = MUL_ADD(ALL(weight[j]), v, sum[t]);
                part = MUL_ADD(v, AT(g + b + 4 * t), part);
            }
            dot[j] = part;
        }
        EACH_VECTOR AT(out + b + 4 * t) = sum[t];
    }
    dot[0] = MUL(dot[0], VEC(0, 1, 0, 1));
    dot[1] = MUL(dot[1], VEC(0, 0, 1, 1));
    for (int j = 0; j < n; j++) dots[j] = TOTAL(dot[bit[j]]);
    dots[n] = TOTAL(same);
}

/* Sum one of k bits out. */
LCE_INLINE void fold_body(double *__restrict out, const double *__restrict f, int k, int bit) {
    size_t half = (size_t)1 << (k - 1), step = (size_t)1 << bit;
    if (bit == 0)
        for (size_t i = 0; i < half; i++) out[i] = f[2 * i] + f[2 * i + 1];
    else if (bit == 1)
        for (size_t i = 0; i < half; i += 2) {
            out[i] = f[2 * i] + f[2 * i + 2];
            out[i + 1] = f[2 * i + 1] + f[2 * i + 3];
        }
    else
        for (size_t i = 0; i < half; i += 4) {
            const double *from = f + lacking(i, step);
            AT(out + i) = MUL_ADD(ALL(1), AT(from), AT(from + step));
        }
}

/* Insert a bit on which the table does not depend, to make k. */
LCE_INLINE void unfold_body(double *__restrict out, const double *__restrict g, int k, int bit) {
    size_t half = (size_t)1 << (k - 1), step = (size_t)1 << bit;
    if (bit == 0)
        for (size_t i = 0; i < half; i++) out[2 * i] = out[2 * i + 1] = g[i];
    else if (bit == 1)
        for (size_t i = 0; i < half; i += 2) AT(out + 2 * i) = VEC(g[i], g[i + 1], g[i], g[i + 1]);
    else
        for (size_t i = 0; i < half; i += 4) {
            double *to = out + lacking(i, step);
            AT(to) = AT(to + step) = AT(g + i);
        }
}

LCE_KERNEL(pull,
           (double *out, const double *g, int m, double alone, const double *w, const int *bit,
            int n),
           (out, g, m, alone, w, bit, n))
LCE_KERNEL(push,
           (double *out, const double *f, const double *g, int m, int k, double alone,
            const double *w, const int *bit, int n, double *dots),
           (out, f, g, m, k, alone, w, bit, n, dots))
LCE_KERNEL(fold, (double *out, const double *f, int k, int bit), (out, f, k, bit))
LCE_KERNEL(unfold, (double *out, const double *g, int k, int bit), (out, g, k, bit))
