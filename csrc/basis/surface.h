/* Polynomials in several variables: every product of their own polynomials up to a total degree. */
#ifndef PYLSQ_BASIS_SURFACE_H
#define PYLSQ_BASIS_SURFACE_H

#include "kernels/terms.h"
#include "pylsq/status.h"

/* They are powers if domains is NULL, and else Chebyshev polynomials on these pairs of ends. orders
 * is NULL, or asks for a derivative. PYLSQ_ERR_ARGUMENT unless there are `count` products, and
 * PYLSQ_ERR_RANGE if a domain cannot be mapped. Free it with pylsq_release. */
pylsq_status pylsq_surface_create(size_t variables, size_t degree, size_t count,
                                  const double *domains, const double *orders,
                                  pylsq_surface **created);

#endif
