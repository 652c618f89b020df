/* The little that the C tests need. */
#ifndef PYLSQ_TESTS_CHECK_H
#define PYLSQ_TESTS_CHECK_H

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition);                \
            exit(1);                                                                               \
        }                                                                                          \
    } while (0)

#define CHECK_CLOSE(found, expected, tolerance)                                                    \
    CHECK(fabs((double)(found) - (double)(expected)) <= (tolerance) * fabs((double)(expected)))

/* Uniform on [-1, 1), from a seeded linear congruential generator. */
static inline double uniform(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (double)(*state >> 11) * 0x1p-52 - 1;
}

#endif
