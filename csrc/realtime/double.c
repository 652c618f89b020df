/* pylsq_rls_* and pylsq_kalman_*. */
#define PYLSQ_SINGLE 0
#include "arithmetic.h"

#include "kalman_template.h"
#include "rls_template.h"
