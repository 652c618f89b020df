/* Equality constraints. The bordered system
 *     [2 R'R  C'] [a     ]   [2 R'z]
 *     [C      0 ] [lambda] = [d    ]
 * is factored by blocks, C first: elimination gives a point and the null space Z, least squares on
 * R Z gives a without squaring the condition number, and the same elimination gives lambda. */
#ifndef PYLSQ_SUBSPACE_CONSTRAINTS_H
#define PYLSQ_SUBSPACE_CONSTRAINTS_H

#include "subspace/elimination.h"
#include "subspace/subspace.h"

/* The subspace that satisfies them. PYLSQ_ERR_ARGUMENT, with the row in the info, if they
 * contradict. *resolved is false if rows that differ could not be told apart. */
pylsq_status pylsq_find_feasible(pylsq_job *job, const pylsq_general_form *form,
                                 pylsq_system *system, pylsq_subspace *feasible, bool *resolved);

/* Sets the info's multipliers, from the gradient at the solution; zero for a redundant row. */
void pylsq_find_multipliers(const pylsq_general_form *form, const pylsq_system *system,
                            pylsq_precise gradient);

#endif
