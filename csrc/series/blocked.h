/* The covariance arithmetic of a large Kalman filter in double, on the host's vector kernels. The
 * algebra is that of realtime/factored.h and smoother.h, and so are the factors that go in and out:
 * n x n and row-major, with D on the diagonal. In between, U is held by columns. */
#ifndef PYLSQ_SERIES_BLOCKED_H
#define PYLSQ_SERIES_BLOCKED_H

#include "kernels/factor_types.h"
#include "platform/job.h"

typedef struct {
    const pylsq_worker *worker;
    const pylsq_factor_kernels *kernels;
    pylsq_status stopped; /* once this is set, by an interrupt, no result means anything */
    size_t n, p, ld, sensors_ld;
    pylsq_factor held; /* the smoother's e are its riders */
    pylsq_lines w;
    double *weights, *scaled, *noise_u, *noise_d, *unit, *columns, *product;
    double *h, *f, *v, *shifts, *gains, *overlaps, *mixed;
    double *gain;      /* of the last sensor, with the riders' part first */
    double *variances; /* P's diagonal after the last prediction */
} pylsq_blocked;

/* In doubles. */
size_t pylsq_blocked_size(size_t n, size_t p, bool smooth);
void pylsq_blocked_start(pylsq_blocked *b, const pylsq_worker *worker, size_t n, size_t p,
                         bool smooth, double *memory);

/* Q = G diag(q) G', where G is n x n. */
void pylsq_blocked_set_noise(pylsq_blocked *b, const double *g, const double *q);

/* Holds the factor of A P A' + Q, with P's own coordinates e as riders if `paired`. Returns the sum
 * of the variances, which is finite only if the factor is. */
double pylsq_blocked_predict(pylsq_blocked *b, const double *a, const double *factor, bool paired);

/* Takes a sensor with noise > 0 into the held factor. Returns the variance of its innovation. */
double pylsq_blocked_absorb(pylsq_blocked *b, const double *h, double noise);

/* K, n x p, from the gain of each mixed sensor j in turn, which must be noted as it is absorbed. */
void pylsq_blocked_note_gain(pylsq_blocked *b, size_t j, bool is_present);
void pylsq_blocked_total_gain(pylsq_blocked *b, const double *mixing, double *gain);

void pylsq_blocked_store(const pylsq_blocked *b, double *factor);

/* To and from the 2n x 2n factor of the pair, for an update that is made on that. No update reads
 * or changes e's own block, so it is left as zeros. */
void pylsq_blocked_store_pair(const pylsq_blocked *b, double *joint);
void pylsq_blocked_load_riders(pylsq_blocked *b, const double *joint);

/* P from a factor. The two may be in the same place. */
void pylsq_blocked_unfactor(pylsq_blocked *b, const double *factor, double *p);

/* After a paired step that moved e by `change`: the mean and the factor of e, one step back. */
void pylsq_blocked_carry_back(pylsq_blocked *b, const double *change, double *mean, double *factor);

/* The filtered factor becomes the smoothed P, given the factor of e. */
void pylsq_blocked_smoothed(pylsq_blocked *b, const double *factor, double *filtered);

#endif
