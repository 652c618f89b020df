/* A bounded problem rounded to double, in the user's coefficients, where a tableau searches it
 * quickly. It only proposes a face: subspace/bounds.c has the last word. */
#ifndef PYLSQ_SUBSPACE_SKETCH_H
#define PYLSQ_SUBSPACE_SKETCH_H

#include "subspace/active_set.h"
#include "subspace/subspace.h"

typedef struct {
    const pylsq_general_form *form;
    pylsq_precise data, penalty, constraints; /* each acts on y_scale a */
    const double *penalty_side;               /* L prior, likewise */
    double *scales;                           /* each a power of two that brings a column near 1 */
} pylsq_sketch;

pylsq_status pylsq_sketch_create(pylsq_job *job, const pylsq_general_form *form,
                                 pylsq_sketch *sketch);

/* Moves a new set, in the user's units, to the face that seems best. Its point meets any
 * constraints, if one in the box can. */
pylsq_status pylsq_propose_face(pylsq_job *job, const pylsq_sketch *sketch, pylsq_active_set *set);

/* Frees the held coefficients that could leave their bounds without changing the fit. */
pylsq_status pylsq_free_tied(pylsq_job *job, const pylsq_sketch *sketch, pylsq_active_set *set);

#endif
