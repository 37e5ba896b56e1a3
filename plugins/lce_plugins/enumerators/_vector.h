/* Four doubles at a time, in a build that runs on any processor.
 *
 * GCC and Clang map the type onto the target's own registers. On x86 each kernel is compiled a
 * second time for AVX2 with FMA, and chosen when it is called. Other compilers get plain C, as does
 * a build that defines LCE_PLAIN_C.
 */
#ifndef LCE_VECTOR_H
#define LCE_VECTOR_H

#include <stddef.h>

#if defined(__GNUC__) && !defined(LCE_PLAIN_C)

typedef double Vec __attribute__((vector_size(32), aligned(8), may_alias));
#define LCE_INLINE static inline __attribute__((always_inline))
#define LANE(v, i) ((v)[i])
#define VEC(a, b, c, d) ((Vec){a, b, c, d})
#define MUL(a, b) ((a) * (b))
#define DIV(a, b) ((a) / (b))
#define MUL_ADD(a, b, c) ((a) * (b) + (c))
#define LOWEST_BIT(mask) __builtin_ctz(mask)
#define UNROLLED _Pragma("GCC unroll 8")

#else

typedef struct { double lane[4]; } Vec;
#define LCE_INLINE static inline
#define LANE(v, i) ((v).lane[i])
#define UNROLLED

LCE_INLINE Vec VEC(double a, double b, double c, double d) {
    Vec v = {{a, b, c, d}};
    return v;
}

LCE_INLINE Vec MUL(Vec a, Vec b) {
    for (int i = 0; i < 4; i++) a.lane[i] *= b.lane[i];
    return a;
}

LCE_INLINE Vec DIV(Vec a, Vec b) {
    for (int i = 0; i < 4; i++) a.lane[i] /= b.lane[i];
    return a;
}

LCE_INLINE Vec MUL_ADD(Vec a, Vec b, Vec c) {
    for (int i = 0; i < 4; i++) c.lane[i] += a.lane[i] * b.lane[i];
    return c;
}

LCE_INLINE int LOWEST_BIT(unsigned mask) {
    int bit = 0;
    while (!(mask >> bit & 1)) bit++;
    return bit;
}

#endif

#define AT(pointer) (*(Vec *)(pointer))
#define ALL(x) VEC(x, x, x, x)
#define TOTAL(v) ((LANE(v, 0) + LANE(v, 1)) + (LANE(v, 2) + LANE(v, 3)))

/* Define lce_NAME from the inline function NAME_body. */
#if defined(__GNUC__) && defined(__x86_64__) && !defined(_MSC_VER) && !defined(LCE_PLAIN_C)
#define LCE_KERNEL(name, parameters, arguments)                                               \
    __attribute__((target("avx2,fma"))) static void name##_avx2 parameters {                  \
        name##_body arguments;                                                                \
    }                                                                                         \
    __attribute__((noinline)) static void name##_baseline parameters { name##_body arguments; } \
    static inline void lce_##name parameters {                                                \
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))                  \
            name##_avx2 arguments;                                                            \
        else                                                                                  \
            name##_baseline arguments;                                                        \
    }
#else
#define LCE_KERNEL(name, parameters, arguments) \
    static inline void lce_##name parameters { name##_body arguments; }
#endif

#endif
