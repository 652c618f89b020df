/* A prediction starts from the factor of Q, and adds W D W' to it, for W = A U.
 *
 * With k_j the gain of mixed sensor j alone and L_jl = h_j k_l below a unit diagonal, the gain of
 * all the sensors is K = [k_1 ... k_p] L^-1 mixing.
 *
 * For the smoother, the rows I of e ride above W. They end as U12 and a remainder V, so that
 * e = mean + U12 e_next + V noise, and the factor of e is that of [V, U12 U_next]. */
#include "series/blocked.h"

#include <float.h>
#include <string.h>

enum {
    ROWS_PER_POLL = 64,
    POLL_FROM = 256 /* states; a smaller step takes only milliseconds */
};

static size_t line_length(size_t count, size_t lanes) {
    const size_t unit = lanes > 4 ? lanes : 4;
    return ceil_div(count, unit) * unit;
}

static void clear(double *values, size_t count) {
    memset(values, 0, count * sizeof *values);
}

/* Returns the size. Each part starts on a cache line. */
static size_t lay_out(pylsq_blocked *b, size_t lanes, bool smooth, double *memory) {
    const size_t ld = b->ld = line_length(b->n, lanes),
                 sensors = b->sensors_ld = line_length(b->p, lanes);
    const size_t rows = smooth ? 2 * ld : ld;
    b->w.ld = rows + 8; /* a power of two would crowd a few sets of the cache */
    const struct {
        double **part;
        size_t size;
    } parts[] = {{&b->w.data, rows * b->w.ld},
                 {&b->weights, b->w.ld},
                 {&b->scaled, 4 * b->w.ld},
                 {&b->held.u.data, ld * rows},
                 {&b->held.d, ld},
                 {&b->noise_u, ld * ld},
                 {&b->noise_d, ld},
                 {&b->unit, ld * ld},
                 {&b->columns, ld * ld},
                 {&b->product, ld * ld},
                 {&b->h, ld},
                 {&b->f, ld},
                 {&b->v, ld},
                 {&b->shifts, ld},
                 {&b->gain, rows},
                 {&b->variances, ld},
                 {&b->gains, sensors * ld},
                 {&b->mixed, sensors * ld},
                 {&b->overlaps, sensors * sensors}};
    size_t used = 0;
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        *parts[i].part = memory ? memory + used : NULL;
        used += padded(parts[i].size);
    }
    return used;
}

size_t pylsq_blocked_size(size_t n, size_t p, bool smooth) {
    return 8 + lay_out(&(pylsq_blocked){.n = n, .p = p}, 8, smooth, NULL);
}

void pylsq_blocked_start(pylsq_blocked *b, const pylsq_worker *worker, size_t n, size_t p,
                         bool smooth, double *memory) {
    const pylsq_kernels *kernels = worker->job->kernels;
    *b = (pylsq_blocked){.worker = worker, .kernels = kernels->factor, .n = n, .p = p};
    memory += -(uintptr_t)memory % 64 / sizeof *memory;
    clear(memory, lay_out(b, kernels->lanes, smooth, memory));
}

static bool goes_on(pylsq_blocked *b) {
    if (b->n >= POLL_FROM && b->stopped == PYLSQ_OK)
        b->stopped = pylsq_worker_poll(b->worker);
    return b->stopped == PYLSQ_OK;
}

static void multiply(pylsq_blocked *b, size_t rows, pylsq_operands of) {
    of.cols = b->n;
    for (size_t first = 0; first < rows && goes_on(b); first += ROWS_PER_POLL)
        b->kernels->multiply(&of, first,
                             first + ROWS_PER_POLL < rows ? first + ROWS_PER_POLL : rows);
}

static void hold_zero(pylsq_blocked *b, size_t riders) {
    b->held = (pylsq_factor){{b->held.u.data, riders + b->ld}, b->held.d, b->n, riders};
    clear(b->held.u.data, b->ld * b->held.u.ld);
    clear(b->held.d, b->ld);
}

static void add_spread(pylsq_blocked *b, size_t width) {
    const pylsq_spread from = {b->w, b->weights, width, b->scaled};
    for (size_t block = ceil_div(b->n, 4); block-- > 0 && goes_on(b);)
        b->kernels->add_spread(&from, &b->held, 4 * block);
}

/* b->unit becomes U, by rows, and d its D. Only the upper triangle is ever written. */
static void take_apart(pylsq_blocked *b, const double *factor, double *d) {
    const size_t n = b->n;
    for (size_t i = 0; i < n; i++) {
        double *row = b->unit + i * b->ld;
        memcpy(row + i, factor + i * n + i, (n - i) * sizeof *row);
        d[i] = row[i];
        row[i] = 1;
    }
}

/* out = a U, for the U in b->unit. */
static void times_unit(pylsq_blocked *b, const double *a, size_t down, size_t across,
                       pylsq_lines out) {
    multiply(b, b->n,
             (pylsq_operands){out, {b->unit, b->ld}, a, down, across, b->n, .b_is_upper = true});
}

void pylsq_blocked_set_noise(pylsq_blocked *b, const double *g, const double *q) {
    const size_t n = b->n, ld = b->ld;
    clear(b->weights, ld);
    memcpy(b->weights, q, n * sizeof *q);
    for (size_t i = 0; i < n; i++) {
        clear(b->w.data + i * b->w.ld, ld);
        memcpy(b->w.data + i * b->w.ld, g + i * n, n * sizeof *g);
    }
    hold_zero(b, 0);
    add_spread(b, n);
    memcpy(b->noise_u, b->held.u.data, ld * ld * sizeof(double));
    memcpy(b->noise_d, b->held.d, ld * sizeof(double));
}

double pylsq_blocked_predict(pylsq_blocked *b, const double *a, const double *factor, bool paired) {
    const size_t n = b->n, ld = b->ld, riders = paired ? ld : 0;
    const pylsq_lines state = {b->w.data + riders * b->w.ld, b->w.ld};
    clear(b->w.data, riders * b->w.ld);
    for (size_t i = 0; paired && i < n; i++)
        b->w.data[i * b->w.ld + i] = 1;
    take_apart(b, factor, b->weights);
    times_unit(b, a, n, 1, state);
    hold_zero(b, riders);
    memcpy(b->held.d, b->noise_d, n * sizeof(double));
    for (size_t j = 0; j < n; j++)
        memcpy(b->held.u.data + j * b->held.u.ld + riders, b->noise_u + j * ld, j * sizeof(double));
    add_spread(b, n);

    double *restrict variances = b->variances, total = 0;
    clear(variances, n);
    for (size_t j = 0; j < n; j++) {
        const double *column = b->held.u.data + j * b->held.u.ld + riders, d = b->held.d[j];
        for (size_t i = 0; i <= (j | 1); i++)
            variances[i] += column[i] * d * column[i];
    }
    for (size_t i = 0; i < n; i++)
        total += variances[i];
    return total;
}

double pylsq_blocked_absorb(pylsq_blocked *b, const double *h, double noise) {
    const pylsq_factor *held = &b->held;
    double *restrict f = b->f, *restrict v = b->v, *restrict shifts = b->shifts;
    double *restrict d = held->d, variance = noise, reciprocal = 1 / noise;
    memcpy(b->h, h, b->n * sizeof *h);
    b->kernels->dots((pylsq_lines){held->u.data + held->riders, held->u.ld}, b->n, b->h, b->n, true,
                     f);
    for (size_t j = 0; j < b->n; j++) {
        const double before = variance;
        v[j] = d[j] * f[j];
        shifts[j] = -f[j] * reciprocal;
        variance += f[j] * v[j];
        reciprocal = 1 / variance;
        d[j] *= before * reciprocal;
    }
    b->kernels->shift_columns(held, shifts, v, b->gain);
    for (size_t i = 0; i < held->riders + b->n; i++)
        b->gain[i] *= reciprocal;
    return variance;
}

/* The overlaps are -L, with the 1 on the diagonal. */
void pylsq_blocked_note_gain(pylsq_blocked *b, size_t j, bool is_present) {
    double *own = b->gains + j * b->ld, *overlaps = b->overlaps + j * b->sensors_ld;
    if (is_present) {
        b->kernels->dots((pylsq_lines){b->gains, b->ld}, j, b->h, b->n, false, overlaps);
        memcpy(own, b->gain, b->n * sizeof *own);
    } else {
        clear(own, b->n);
    }
    for (size_t l = 0; l < j; l++)
        overlaps[l] = is_present ? -overlaps[l] : 0;
    overlaps[j] = 1;
}

void pylsq_blocked_total_gain(pylsq_blocked *b, const double *mixing, double *gain) {
    const size_t n = b->n, p = b->p, ld = b->ld;
    for (size_t j = p - 1; j-- > 0;) {
        const pylsq_lines from_j = {b->gains + j * ld, ld};
        const double *column = b->overlaps + j * b->sensors_ld + j;
        multiply(b, 1, (pylsq_operands){from_j, from_j, column, 0, b->sensors_ld, .inner = p - j});
    }
    multiply(b, p, (pylsq_operands){{b->mixed, ld}, {b->gains, ld}, mixing, 1, p, .inner = p});
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < p; j++)
            gain[i * p + j] = b->mixed[j * ld + i];
}

static void store(const pylsq_blocked *b, double *factor, size_t stride) {
    const double *u = b->held.u.data + b->held.riders;
    for (size_t i = 0; i < b->n; i++) {
        factor[i * stride + i] = b->held.d[i];
        for (size_t j = i + 1; j < b->n; j++)
            factor[i * stride + j] = u[j * b->held.u.ld + i];
    }
}

void pylsq_blocked_store(const pylsq_blocked *b, double *factor) {
    store(b, factor, b->n);
}

void pylsq_blocked_store_pair(const pylsq_blocked *b, double *joint) {
    const size_t n = b->n;
    clear(joint, 4 * n * n);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            joint[i * 2 * n + n + j] = b->held.u.data[j * b->held.u.ld + i];
    store(b, joint + n * 2 * n + n, 2 * n);
}

void pylsq_blocked_load_riders(pylsq_blocked *b, const double *joint) {
    const size_t n = b->n;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            b->held.u.data[j * b->held.u.ld + i] = joint[i * 2 * n + n + j];
}

/* p = T diag(d) T', for an upper triangle T by rows, with its zeros. */
static void square(pylsq_blocked *b, const double *t, const double *d, double *p) {
    const size_t n = b->n, ld = b->ld;
    for (size_t k = 0; k < n; k++)
        for (size_t i = 0; i <= k; i++)
            b->columns[k * ld + i] = d[k] * t[i * ld + k];
    multiply(b, n,
             (pylsq_operands){
                 b->w, {b->columns, ld}, t, ld, 1, n, .a_is_upper = true, .lower_only = true});
    for (size_t i = 0; i < n; i++) {
        memcpy(p + i * n, b->w.data + i * b->w.ld, (i + 1) * sizeof *p);
        for (size_t j = i + 1; j < n; j++)
            p[i * n + j] = b->w.data[j * b->w.ld + i];
    }
}

void pylsq_blocked_unfactor(pylsq_blocked *b, const double *factor, double *p) {
    take_apart(b, factor, b->v);
    square(b, b->unit, b->v, p);
}

void pylsq_blocked_carry_back(pylsq_blocked *b, const double *change, double *mean,
                              double *factor) {
    const size_t n = b->n, ld = b->ld;
    const pylsq_lines u12 = b->held.u;
    multiply(b, 1, (pylsq_operands){{b->f, ld}, u12, mean, 0, 1, .inner = n});
    for (size_t i = 0; i < n; i++)
        mean[i] = change[i] + b->f[i];
    take_apart(b, factor, b->weights + ld);
    times_unit(b, u12.data, 1, u12.ld, (pylsq_lines){b->w.data + ld, b->w.ld});
    hold_zero(b, 0);
    add_spread(b, ld + n);
    store(b, factor, n);
}

void pylsq_blocked_smoothed(pylsq_blocked *b, const double *factor, double *filtered) {
    const size_t n = b->n, ld = b->ld;
    for (size_t i = 0; i < n; i++) {
        clear(filtered + i * n, i);
        filtered[i * n + i] = 1;
    }
    take_apart(b, factor, b->v);
    multiply(b, n,
             (pylsq_operands){{b->product, ld},
                              {b->unit, ld},
                              filtered,
                              n,
                              1,
                              n,
                              .a_is_upper = true,
                              .b_is_upper = true});
    square(b, b->product, b->v, filtered);
}
