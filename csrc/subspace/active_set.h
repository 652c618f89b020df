/* The minimum of a sum of squares over a box, lower <= a <= upper, by an active set.
 *
 * A face of the box holds some coefficients at a bound. From a point on it, the search moves
 * towards the face's minimum, and holds whichever coefficient reaches a bound first. At that
 * minimum it frees a coefficient whose slope points into the box, and ends if there is none. The
 * sum never rises. Lawson and Hanson (1974), Solving Least Squares Problems, chapter 23; Stark and
 * Parker (1995), Computational Statistics 10, 129-141. */
#ifndef PYLSQ_SUBSPACE_ACTIVE_SET_H
#define PYLSQ_SUBSPACE_ACTIVE_SET_H

#include "platform/job.h"

typedef struct {
    size_t n;
    const double *lower, *upper;
    signed char *side; /* -1 or 1 if held at that bound, and 0 if free */
    double *point;     /* in the box, and on the face */

    /* From the solver of a face. */
    double *target; /* the face's minimum */
    double *slopes; /* per held coefficient: how much raising it would lower the sum; 0 for noise */
    bool *pinned;   /* free, but equality constraints leave it no room to move */

    bool *barred;      /* its slope proved to be noise */
    bool is_coupled;   /* by equality constraints, which the point satisfies */
    size_t steps_left; /* after these, nothing more is freed */
    bool is_settled;   /* the point is the minimum over the box */
} pylsq_active_set;

typedef struct {
    pylsq_status (*minimize)(void *context, pylsq_active_set *set); /* target, and any pinned */
    void (*find_slopes)(void *context, pylsq_active_set *set);      /* at that target */
    void *context;
} pylsq_face_solver;

/* In doubles. */
static inline size_t pylsq_active_set_size(size_t n) {
    return 3 * n + ceil_div(3 * n, sizeof(double));
}

/* At the box's nearest point to zero, holding only what equal bounds hold. */
pylsq_active_set pylsq_active_set_at(double *space, size_t n, const double *lower,
                                     const double *upper);

/* The solver's last call is always for the face that is found. With `clips`, the search begins by
 * holding all that leave the box at once, which is quicker but would break constraints. */
pylsq_status pylsq_search_faces(pylsq_active_set *set, pylsq_face_solver solver, bool clips);

static inline double pylsq_into_box(const pylsq_active_set *set, size_t j, double value) {
    return value < set->lower[j] ? set->lower[j] : value > set->upper[j] ? set->upper[j] : value;
}

static inline void pylsq_hold(pylsq_active_set *set, size_t j, int side) {
    set->side[j] = (signed char)side;
    set->point[j] = side < 0 ? set->lower[j] : set->upper[j];
}

#endif
