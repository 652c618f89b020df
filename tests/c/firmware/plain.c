#include "plain.h"

plain_rls plain_rls_start(size_t n, float forgetting, float p0, float *memory) {
    for (size_t j = 0; j < n; j++)
        memory[n + j] = p0;
    return (plain_rls){n, forgetting, memory, memory + n, memory + 2 * n, memory + 3 * n};
}

/* Bierman's U-D update. */
void plain_rls_update(plain_rls *rls, const float *x, float y) {
    const size_t n = rls->n;
    const float forgetting = rls->forgetting;
    float *gain = rls->gain, *column = rls->u, variance = forgetting;
    for (size_t j = 0; j < n; column += j++) {
        float f = x[j];
        for (size_t i = 0; i < j; i++)
            f += column[i] * x[i];
        const float v = rls->d[j] * f, before = variance, shift = -f / before;
        variance += f * v;
        rls->d[j] *= before / (variance * forgetting);
        for (size_t i = 0; i < j; i++) {
            const float entry = column[i];
            column[i] = entry + shift * gain[i];
            gain[i] += entry * v;
        }
        gain[j] = v;
        y -= x[j] * rls->coef[j];
    }
    y /= variance;
    for (size_t j = 0; j < n; j++)
        rls->coef[j] += gain[j] * y;
}

plain_kalman plain_kalman_at(size_t n, size_t p, float *memory) {
    float *c = memory + n * n, *q = c + p * n, *r = q + n * n, *x = r + p * p, *cov = x + n;
    return (plain_kalman){n, p, memory, c, q, r, x, cov, cov + n * n};
}

/* out = plus + a b, where out is rows x columns, and plus may be NULL. */
static void multiply(float *out, const float *plus, const float *a, const float *b, size_t rows,
                     size_t inner, size_t columns) {
    for (size_t i = 0; i < rows; i++)
        for (size_t j = 0; j < columns; j++) {
            float sum = plus ? plus[i * columns + j] : 0;
            for (size_t k = 0; k < inner; k++)
                sum += a[i * inner + k] * b[k * columns + j];
            out[i * columns + j] = sum;
        }
}

/* out = plus + a b'. */
static void multiply_transposed(float *out, const float *plus, const float *a, const float *b,
                                size_t rows, size_t inner, size_t columns) {
    for (size_t i = 0; i < rows; i++)
        for (size_t j = 0; j < columns; j++) {
            float sum = plus ? plus[i * columns + j] : 0;
            for (size_t k = 0; k < inner; k++)
                sum += a[i * inner + k] * b[j * inner + k];
            out[i * columns + j] = sum;
        }
}

/* In place, by Gauss-Jordan. A positive definite matrix needs no pivoting. */
static void invert(float *s, size_t p) {
    for (size_t j = 0; j < p; j++) {
        const float reciprocal = 1 / s[j * p + j];
        s[j * p + j] = 1;
        for (size_t k = 0; k < p; k++)
            s[j * p + k] *= reciprocal;
        for (size_t i = 0; i < p; i++) {
            if (i == j)
                continue;
            const float share = s[i * p + j];
            s[i * p + j] = 0;
            for (size_t k = 0; k < p; k++)
                s[i * p + k] -= share * s[j * p + k];
        }
    }
}

/* Dense, in Joseph's form: P = (I - K C) P (I - K C)' + K R K'. */
void plain_kalman_step(plain_kalman *filter, const float *y) {
    const size_t n = filter->n, p = filter->p;
    float *cov = filter->cov, *square = filter->work, *kept = square + n * n, *tall = kept + n * n,
          *gain = tall + n * p, *s = gain + n * p, *x = s + p * p, *innovation = x + n;
    multiply(x, NULL, filter->a, filter->x, n, n, 1);
    multiply(square, NULL, filter->a, cov, n, n, n);
    multiply_transposed(cov, filter->q, square, filter->a, n, n, n);

    multiply_transposed(tall, NULL, cov, filter->c, n, n, p);
    multiply(s, filter->r, filter->c, tall, p, n, p);
    invert(s, p);
    multiply(gain, NULL, tall, s, n, p, p);
    multiply(innovation, NULL, filter->c, x, p, n, 1);
    for (size_t j = 0; j < p; j++)
        innovation[j] = y[j] - innovation[j];
    multiply(filter->x, x, gain, innovation, n, p, 1);

    multiply(kept, NULL, gain, filter->c, n, p, n);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            kept[i * n + j] = (i == j ? 1.0f : 0.0f) - kept[i * n + j];
    multiply(square, NULL, kept, cov, n, n, n);
    multiply_transposed(cov, NULL, square, kept, n, n, n);
    multiply(tall, NULL, gain, filter->r, n, p, p);
    multiply_transposed(cov, cov, tall, gain, n, p, n);
}
