/* One call of each kind that the core has, for tests that do the same to all of them. */
#ifndef PYLSQ_TESTS_CALLS_H
#define PYLSQ_TESTS_CALLS_H

#include <stddef.h>

#include <pylsq/status.h>

typedef struct {
    const char *name;
    /* On m rows. *answer becomes one number that depends on the whole result. */
    pylsq_status (*run)(size_t m, double *answer);
    double expected; /* what the answer tends to with many rows */
} test_call;

enum {
    MOST_ROWS = 60000
};

/* Ends with a NULL name. */
extern const test_call CALLS[];

void make_rows(void);

#endif
