/* pylsqf_rls_* and pylsqf_kalman_*. Nothing here does arithmetic in double. */
#define PYLSQ_SINGLE 1
#include "arithmetic.h"

#include "kalman_template.h"
#include "rls_template.h"
