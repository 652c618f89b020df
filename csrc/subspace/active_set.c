#include "subspace/active_set.h"

#include <math.h>
#include <string.h>

/* Searches take one to three steps for each coefficient. Far more means that rounding has made one
 * go round in a circle. */
enum {
    STEPS_PER_COEFFICIENT = 20,
    SPARE_STEPS = 100
};

pylsq_active_set pylsq_active_set_at(double *space, size_t n, const double *lower,
                                     const double *upper) {
    signed char *bytes = memset(space + 3 * n, 0, 3 * n);
    pylsq_active_set set = {.n = n,
                            .lower = lower,
                            .upper = upper,
                            .side = bytes,
                            .point = space,
                            .target = space + n,
                            .slopes = space + 2 * n,
                            .pinned = (bool *)(bytes + n),
                            .barred = (bool *)(bytes + 2 * n),
                            .steps_left = STEPS_PER_COEFFICIENT * n + SPARE_STEPS};
    for (size_t j = 0; j < n; j++) {
        set.point[j] = pylsq_into_box(&set, j, 0);
        set.side[j] = lower[j] == upper[j] ? -1 : 0;
    }
    return set;
}

/* The share of the way to the target at which a free coefficient meets a bound, if it does. */
static double share_to_bound(const pylsq_active_set *set, size_t j) {
    const double from = set->point[j], to = set->target[j];
    if (set->side[j] || set->pinned[j] || (to > set->lower[j] && to < set->upper[j]))
        return HUGE_VAL;
    const double bound = pylsq_into_box(set, j, to);
    return bound == from ? 0 : (bound - from) / (to - from);
}

/* Returns whether the target was reached. Coupled coefficients are held one at a time, so that the
 * bounds held and the constraints stay independent, and the slopes unique. */
static bool advance(pylsq_active_set *set, bool clips) {
    double share = HUGE_VAL;
    for (size_t j = 0; !clips && j < set->n; j++) {
        const double own = share_to_bound(set, j);
        share = own < share ? own : share;
    }
    bool blocked = false;
    for (size_t j = 0; j < set->n; j++) {
        if (set->side[j])
            continue;
        const double from = set->point[j], to = set->target[j], own = share_to_bound(set, j);
        if (own <= 1 && own <= share && !(blocked && set->is_coupled)) {
            pylsq_hold(set, j, to <= set->lower[j] ? -1 : 1);
            blocked = true;
        } else {
            set->point[j] = pylsq_into_box(set, j, share < 1 ? from + share * (to - from) : to);
        }
    }
    return !blocked;
}

/* n if none should be freed. */
static size_t steepest(const pylsq_active_set *set) {
    size_t best = set->n;
    double most = 0;
    for (size_t j = 0; j < set->n; j++) {
        const double inwards = set->side[j] ? -set->side[j] * set->slopes[j] : 0;
        if (inwards > most && !set->barred[j] && set->lower[j] < set->upper[j])
            most = inwards, best = j;
    }
    return best;
}

pylsq_status pylsq_search_faces(pylsq_active_set *set, pylsq_face_solver solver, bool clips) {
    size_t freed = 0;
    int was = 0; /* the side that `freed` has just left */
    memset(set->barred, 0, set->n);
    for (;;) {
        PYLSQ_TRY(solver.minimize(solver.context, set));
        set->steps_left -= set->steps_left > 0;
        if (was) {
            const double from = set->point[freed], to = set->target[freed];
            const bool is_inwards = set->pinned[freed] || (was < 0 ? to > from : to < from);
            if (is_inwards)
                memset(set->barred, 0, set->n);
            else
                pylsq_hold(set, freed, was), set->barred[freed] = true;
            was = 0;
            if (!is_inwards)
                continue;
        }
        if (!advance(set, clips))
            continue;
        clips = false;
        solver.find_slopes(solver.context, set);
        freed = steepest(set);
        set->is_settled = freed == set->n;
        if (set->is_settled || !set->steps_left)
            return PYLSQ_OK;
        was = set->side[freed];
        set->side[freed] = 0;
    }
}
