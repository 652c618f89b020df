#include "pylsq/status.h"

const char *pylsq_status_message(pylsq_status status) {
    switch (status) {
    case PYLSQ_OK:
        return "success";
    case PYLSQ_ERR_ARGUMENT:
        return "shapes disagree, or an option is out of range";
    case PYLSQ_ERR_NAN:
        return "the input has a NaN";
    case PYLSQ_ERR_INFINITY:
        return "the input has an infinity";
    case PYLSQ_ERR_NOISE:
        return "a weight is negative, or a sigma is not positive";
    case PYLSQ_ERR_ASYMMETRIC:
        return "the covariance is not symmetric";
    case PYLSQ_ERR_INDEFINITE:
        return "the covariance is not positive definite";
    case PYLSQ_ERR_NO_ROWS:
        return "there are no rows to fit";
    case PYLSQ_ERR_RANGE:
        return "the result is beyond the range of floating point";
    case PYLSQ_ERR_MEMORY:
        return "the problem needs more memory than is available";
    case PYLSQ_ERR_CONVERGENCE:
        return "the singular value decomposition did not converge";
    case PYLSQ_ERR_INTERRUPTED:
        return "interrupted";
    case PYLSQ_ERR_MIXED_NOISE:
        return "rows of known noise cannot be combined with rows of estimated noise";
    case PYLSQ_ERR_SINGULAR:
        return "the covariance of the innovation is singular";
    }
    return "unknown status";
}
