#include <stddef.h>
#include <string.h>
static void lce_pull(double *out, const double *g, int m, double alone, const double *w, const int *bit, int n) {
    size_t size = (size_t)1 << m;
    for (size_t s = 0; s < size; s++) out[s] = alone * g[s];
    for (int j = 0; j < n; j++) {
        size_t step = (size_t)1 << bit[j], run = step < size ? step : size;
        for (size_t b = 0; b < size; b += 2 * step)
            for (size_t s = b; s < b + run; s++) out[s] += w[j] * g[s + step];
    }
}
static void lce_push(double *out, const double *f, const double *g, int m, int k, double alone, const double *w, const int *bit, int n, double *dots) {
    size_t size = (size_t)1 << m;
    double dot = 0;
    for (size_t s = 0; s < size; s++) { out[s] = alone * f[s]; dot += f[s] * g[s]; }
    for (size_t s = size; s < (size_t)1 << k; s++) out[s] = 0;
    dots[n] = dot;
    for (int j = 0; j < n; j++) {
        size_t step = (size_t)1 << bit[j], run = step < size ? step : size;
        dot = 0;
        for (size_t b = 0; b < size; b += 2 * step)
            for (size_t s = b; s < b + run; s++) { out[s + step] += w[j] * f[s]; dot += f[s] * g[s + step]; }
        dots[j] = dot;
    }
}
static void lce_fold(double *out, const double *f, int k, int bit) {
    size_t step = (size_t)1 << bit;
    for (size_t s = 0; s < (size_t)1 << (k - 1); s++) { size_t t = s + (s & ~(step - 1)); out[s] = f[t] + f[t + step]; }
}
static void lce_unfold(double *out, const double *g, int k, int bit) {
    size_t step = (size_t)1 << bit;
    for (size_t s = 0; s < (size_t)1 << (k - 1); s++) { size_t t = s + (s & ~(step - 1)); out[t] = out[t + step] = g[s]; }
}
