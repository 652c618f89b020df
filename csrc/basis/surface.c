#include "basis/surface.h"

#include "basis/basis.h"

/* By total degree, and then with the first variable's power descending. A term of degree g is a
 * power of its first variable times an earlier term in later variables. */
static bool list_products(size_t variables, size_t degree, size_t count, pylsq_factors *factors,
                          size_t *degree_starts) {
    size_t found = 1;
    factors[0] = (pylsq_factors){.variable = variables};
    degree_starts[0] = 0;
    for (size_t g = 1; g <= degree; g++) {
        degree_starts[g] = found;
        for (size_t v = 0; v < variables; v++)
            for (size_t power = g; power > 0; power--)
                for (size_t j = degree_starts[g - power]; j < degree_starts[g - power + 1]; j++) {
                    if (factors[j].variable <= v)
                        continue;
                    if (found == count)
                        return false;
                    factors[found++] = (pylsq_factors){v, power, j, false};
                }
    }
    return found == count;
}

/* A derivative leaves nothing of a term that lacks one of its variables. */
static void mark_vanishing(const double *orders, size_t variables, size_t count,
                           pylsq_factors *factors) {
    size_t wanted = 0;
    for (size_t v = 0; v < variables; v++)
        wanted += orders[v] > 0;
    for (size_t j = 0; j < count; j++) {
        size_t held = 0;
        for (size_t k = j; k; k = factors[k].rest)
            held += orders[factors[k].variable] > 0;
        factors[j].vanishes = held < wanted;
    }
}

static void *carve(double **next, size_t count, size_t size) {
    double *space = *next;
    *next += ceil_div(count * size, sizeof(double));
    return space;
}

static pylsq_status fill(double *next, size_t variables, size_t degree, size_t count,
                         const double *domains, const double *orders) {
    pylsq_surface *surface = carve(&next, 1, sizeof *surface);
    pylsq_axis *axes = carve(&next, variables, sizeof *axes);
    pylsq_factors *factors = carve(&next, count, sizeof *factors);
    size_t *columns = carve(&next, variables * (degree + 1), sizeof *columns);
    double *exponents = carve(&next, degree + 1, sizeof *exponents);
    *surface = (pylsq_surface){variables, axes, factors};
    if (!list_products(variables, degree, count, factors, columns))
        return PYLSQ_ERR_ARGUMENT;
    if (orders)
        mark_vanishing(orders, variables, count, factors);
    for (size_t power = 0; power <= degree; power++)
        exponents[power] = (double)power;
    for (size_t j = 1; j < count; j++)
        if (!factors[j].rest)
            columns[factors[j].variable * (degree + 1) + factors[j].power] = j;
    for (size_t v = 0; v < variables; v++) {
        columns[v * (degree + 1)] = 0;
        axes[v] = (pylsq_axis){.terms = {.family = domains ? PYLSQ_CHEBYSHEV : PYLSQ_POWERS,
                                         .count = degree + 1,
                                         .columns = columns + v * (degree + 1),
                                         .values = exponents},
                               .order = orders ? (unsigned)orders[v] : 0};
        if (domains && !pylsq_terms_set_domain(&axes[v].terms, domains[2 * v], domains[2 * v + 1]))
            return PYLSQ_ERR_RANGE;
    }
    return PYLSQ_OK;
}

pylsq_status pylsq_surface_create(size_t variables, size_t degree, size_t count,
                                  const double *domains, const double *orders,
                                  pylsq_surface **created) {
    if (variables == 0 || variables > UINT16_MAX || degree >= count || count > UINT16_MAX)
        return PYLSQ_ERR_ARGUMENT;
    const size_t bytes =
        sizeof(pylsq_surface) + variables * sizeof(pylsq_axis) + count * sizeof(pylsq_factors);
    double *space =
        pylsq_allocate(padded(bytes / sizeof(double) + 4) + (variables + 1) * (degree + 1));
    if (!space)
        return PYLSQ_ERR_MEMORY;
    const pylsq_status status = fill(space, variables, degree, count, domains, orders);
    if (status == PYLSQ_OK)
        *created = (void *)space;
    else
        pylsq_release(space);
    return status;
}
