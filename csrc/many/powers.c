#include "many/powers.h"

#include "basis/powers.h"

pylsq_status pylsq_many_map(pylsq_job *job, const pylsq_basis *basis, pylsq_map *map) {
    *map = (pylsq_map){0};
    return basis && basis->for_powers ? pylsq_map_to_powers(job, basis->for_powers, map) : PYLSQ_OK;
}

void pylsq_row_in_powers(const pylsq_map *map, size_t k, pylsq_upper f, double *row) {
    for (size_t j = 0; j < f.n; j++) {
        double sum = 0;
        for (size_t l = k; l < map->count; l++)
            if (map->rows[l] <= j)
                sum += *dense_at(map->matrix.high, k, l) *
                       f.data[map->rows[l] * f.down + j * f.across];
        row[j] = sum;
    }
}

void pylsq_unit_errors_in_powers(const pylsq_map *map, pylsq_upper f, double *work,
                                 double *errors) {
    for (size_t k = 0; k < map->count; k++) {
        pylsq_row_in_powers(map, k, f, work);
        errors[k] = pylsq_norm(work, f.n);
    }
}

bool pylsq_record_powers(const pylsq_map *map, const double *unit_errors,
                         const pylsq_rounding *rounding, pylsq_records record, size_t n) {
    const double error = (rounding->size + rounding->cond * rounding->residual_norm) *
                         (DBL_EPSILON / 2 / PYLSQ_MANY_TOLERANCE);
    const bool below_scatter =
        error * sqrt(record.figures[PYLSQ_FIGURE_NOBS]) <= rounding->residual_norm;
    bool accurate = true;
    for (size_t j = 0; j < n; j++) {
        record.power_coef[j] = record.coef[j];
        record.power_error[j] = record.std_error[j];
    }
    for (size_t k = 0; k < map->count; k++) {
        double sum = 0;
        for (size_t l = k; l < map->count; l++)
            sum += *dense_at(map->matrix.high, k, l) * record.coef[map->rows[l]];
        record.power_coef[map->rows[k]] = sum;
        record.power_error[map->rows[k]] = unit_errors[k] * rounding->scale;
        const double loss = error * unit_errors[k];
        accurate &=
            isfinite(sum) && (error == 0 || isnormal(loss)) && (below_scatter || loss <= fabs(sum));
    }
    return accurate;
}
