/* The best line at a given angle, and a bound on chi2 at every other.
 *
 * Turn the axes so that the line is level: a point is then at `along` and `across`, and its errors
 * have the variances v_along and v_across and the covariance v_mixed. With u = (across - offset) /
 * v_across, the sums are
 *
 *     chi2 = sum u (across - offset)     turned = -sum u along
 *     mixed = -sum u^2 v_mixed           crosswise = sum u^2 v_along
 *
 * pylsq/_fitting/lowest_line.py says what follows from them. */
#include <math.h>
#include <string.h>

#include "adjust/adjust.h"

enum {
    X,
    Y,
    X_VARIANCE,
    Y_VARIANCE,
    COVARIANCE,
    WEIGHT, /* of the last probe */
    WAYS = 2
};

typedef double pair __attribute__((vector_size(WAYS * sizeof(double)), aligned(8), may_alias));

static double *column_of(const pylsq_cloud *cloud, size_t which) {
    return cloud->data + which * padded(cloud->count);
}

pylsq_status pylsq_gather_cloud(pylsq_job *job, const pylsq_points *points, double x_centre,
                                double y_centre, pylsq_cloud *cloud) {
    const pylsq_points p = *points; /* which no store can alias */
    cloud->count = p.x.rows;
    for (size_t row = 0; p.skip && row < p.x.rows; row++)
        cloud->count -= p.skip[row] != 0;
    const size_t size = padded(cloud->count);
    double *restrict x = column_of(cloud, X), *restrict y = column_of(cloud, Y);
    double *restrict vx = column_of(cloud, X_VARIANCE), *restrict vy = column_of(cloud, Y_VARIANCE);
    double *restrict vxy = column_of(cloud, COVARIANCE), x_unit = 0, y_unit = 0;
    size_t count = 0;
    for (size_t row = 0; row < p.x.rows; row++) {
        PYLSQ_TRY(pylsq_poll_at_row(job, row));
        if (p.skip && p.skip[row])
            continue;
        const size_t i = count++;
        x[i] = pylsq_moved(&p.x, row, 0, -x_centre).high;
        y[i] = pylsq_moved(&p.y, row, 0, -y_centre).high;
        vx[i] = pylsq_element(&p.x_sigma, row, 0);
        vy[i] = pylsq_element(&p.sigma, row, 0);
        vxy[i] = pylsq_element(&p.xy_corr, row, 0);
        x_unit = fabs(x[i]) > x_unit ? fabs(x[i]) : x_unit;
        y_unit = fabs(y[i]) > y_unit ? fabs(y[i]) : y_unit;
    }
    cloud->x_unit = x_unit;
    cloud->y_unit = y_unit;
    /* Only the ratios of the errors matter. */
    const double per_x = 1 / x_unit, per_y = 1 / y_unit, common = count ? y_unit / vy[0] : 1;
    for (size_t i = 0; i < count; i++) {
        const double sx = vx[i] * per_x * common, sy = vy[i] * per_y * common;
        x[i] *= per_x, y[i] *= per_y;
        vx[i] = sx * sx, vy[i] = sy * sy, vxy[i] *= sx * sy;
    }
    /* The padding has no weight, and adds nothing to any sum. */
    for (size_t i = count; i < size; i++)
        x[i] = y[i] = vx[i] = vy[i] = vxy[i] = 0;
    memset(column_of(cloud, WEIGHT) + count, 0, (size - count) * sizeof(double));
    return PYLSQ_OK;
}

static double total(pair sums) {
    return sums[0] + sums[1];
}

pylsq_probe pylsq_probe_angle(const pylsq_cloud *cloud, double angle, bool has_offset) {
    const double c = cos(angle), s = sin(angle), cc = c * c, ss = s * s, cs = c * s;
    const pair *x = (pair *)column_of(cloud, X), *y = (pair *)column_of(cloud, Y);
    const pair *vx = (pair *)column_of(cloud, X_VARIANCE);
    const pair *vy = (pair *)column_of(cloud, Y_VARIANCE);
    const pair *vxy = (pair *)column_of(cloud, COVARIANCE);
    pair *w = (pair *)column_of(cloud, WEIGHT), weights = {0}, moment = {0};
    const size_t pairs = ceil_div(cloud->count, WAYS), whole = cloud->count / WAYS;
    for (size_t i = 0; i < pairs; i++) {
        pair weight = 1 / (cc * vy[i] + ss * vx[i] - 2 * cs * vxy[i]);
        if (i == whole)
            weight[1] = 0;
        weights += w[i] = weight;
        moment += weight * (c * y[i] - s * x[i]);
    }
    const double offset = has_offset ? total(moment) / total(weights) : 0;
    pair chi2 = {0}, turned = {0}, in_x = {0}, in_y = {0}, in_both = {0};
    for (size_t i = 0; i < pairs; i++) {
        const pair across = c * y[i] - s * x[i] - offset, u = w[i] * across, square = u * u;
        chi2 += u * across;
        turned -= u * (c * x[i] + s * y[i]);
        in_x += square * vx[i], in_y += square * vy[i], in_both += square * vxy[i];
    }
    const double a = total(in_x), b = total(in_y), both = total(in_both);
    return (pylsq_probe){offset, total(chi2), total(turned), cs * (a - b) - (cc - ss) * both,
                         cc * a + ss * b + 2 * cs * both};
}
