/* Exact dependence among the directions of a penalty, found before any SVD.
 *
 * Two equal columns of size 1e18 differ in the triangle by a rounding of 100, which an SVD takes
 * for a column, and mixes with the real ones that are smaller. With unit columns the dependence is
 * plain: the image of all directions is that of some basic ones times T. The data see coordinates w
 * only as T w, so where the penalty is |w|^2, every solution lies in the span of T'. */
#ifndef PYLSQ_SUBSPACE_SEEN_H
#define PYLSQ_SUBSPACE_SEEN_H

#include "subspace/subspace.h"

typedef struct {
    pylsq_precise span; /* T'; it has no columns if an SVD needs no help, or none can be given */
    bool doubtful;      /* rounding leaves some entry of T uncertain */
} pylsq_seen;

/* `image` is that of the directions, less what free ones imitate, and has this rank at most. */
pylsq_status pylsq_find_seen(pylsq_job *job, const pylsq_general_form *form,
                             pylsq_precise directions, pylsq_dense image, size_t max_rank,
                             pylsq_seen *seen);

/* Whether some direction has a term below the rounding of its others. It may then look dependent.
 */
bool pylsq_hides_terms(const pylsq_general_form *form, pylsq_precise directions);

#endif
