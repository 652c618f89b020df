/* Gauss-Jordan elimination in double-double, for the null space of constraints or of a penalty.
 * Unlike an orthogonal factorisation it judges each entry by its own size, so units do not matter.
 */
#ifndef PYLSQ_SUBSPACE_ELIMINATION_H
#define PYLSQ_SUBSPACE_ELIMINATION_H

#include "dense/precise.h"

#define PYLSQ_REDUNDANT SIZE_MAX

typedef struct {
    /* One equation per column: its unknowns' entries, its right-hand side, and whatever else is to
     * be carried along. It has a low word. */
    pylsq_precise equations;
    size_t unknowns;
    bool exact; /* the entries are good to double-double, and may cancel that far */

    /* Results. */
    size_t rank;
    size_t *pivots;       /* per equation: the unknown that it now gives, or PYLSQ_REDUNDANT */
    size_t contradiction; /* 1 + the first equation that contradicts those before it, or 0 */
    double least_pivot;   /* before that one, beside the terms that went into it */
} pylsq_system;

/* In place and in order. Each pivot is the entry that is largest beside its unknown's size. */
pylsq_status pylsq_eliminate(pylsq_job *job, const double *sizes, pylsq_system *system);

/* Columns of the identity for the pivots, ascending; and a basis of the null space. */
pylsq_status pylsq_split_unknowns(pylsq_job *job, const pylsq_system *system, pylsq_precise *pivots,
                                  pylsq_precise *null_space);

#endif
