/* Work that the host and the microcontroller both do, in float, to compare their results. */
#ifndef PYLSQ_TESTS_SCENARIO_H
#define PYLSQ_TESTS_SCENARIO_H

#include <stddef.h>

void run_scenario(void);

/* Each target provides these. The pair around a step lets the firmware measure its stack. */
void write_text(const char *text);
void before_steps(void);
void after_steps(const char *label);

#endif
