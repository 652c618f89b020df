/* One pass over the original, unwhitened rows at given coefficients. */
#ifndef PYLSQ_SOLVE_RESIDUALS_H
#define PYLSQ_SOLVE_RESIDUALS_H

#include "dense/precise.h"
#include "design/design.h"
#include "reduce/reduce.h"

typedef struct {
    const pylsq_design *design;
    double *fitted, *residuals; /* NULL, or m values each, in the user's units */
    bool combined;              /* the coefficients will be combined, in ways that may cancel */
} pylsq_residual_pass;

/* gradient = X'W r and *chi2 = r'W r for r = y - X coef, in double-double if coef.low is set. */
pylsq_status pylsq_evaluate_residuals(pylsq_job *job, const pylsq_residual_pass *pass,
                                      pylsq_extended coef, pylsq_extended gradient, double *chi2);

/* The same from the triangle [R z], in double-double: b has a low word. */
pylsq_status pylsq_read_triangle(pylsq_job *job, const pylsq_factor *factor, pylsq_precise b,
                                 pylsq_precise *gradient, double *chi2);

/* A new vector z - R b, likewise. */
pylsq_status pylsq_misfit(pylsq_job *job, const pylsq_factor *factor, pylsq_precise b,
                          pylsq_precise *misfit);

/* Whether every row's residual is far below the rounding of that row's own terms. */
pylsq_status pylsq_fits_every_row(pylsq_job *job, const pylsq_design *design, pylsq_extended coef,
                                  bool *exact);

/* Sets the residuals of the rows used to zero. */
void pylsq_clear_residuals(const pylsq_residual_pass *pass);

#endif
