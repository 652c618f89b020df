/* Rows to triangle by Householder reflections, with one problem in each lane. */
#ifndef PYLSQ_KERNELS_LANE_FOLD_H
#define PYLSQ_KERNELS_LANE_FOLD_H

#include <float.h>

#include "kernels/noise.h"
#include "kernels/pack.h"

/* Sizes between these can be squared and summed. */
#define LEAST_SIZE 0x1p-440
#define GREATEST_SIZE 0x1p440

/* A triangle with fewer rows than columns fills with roundings of roundings, until their squares
 * have no reciprocal. Below this, a column is less than a rounding of LEAST_SIZE. */
#define NEGLIGIBLE_SQUARES 0x1p-1000

INLINE vec count_of(bits mask) {
    return choose(mask, splat(1), splat(0));
}

/* A reflector is [head; v], where v is a column of the block. */
INLINE void lane_reflect(vec *restrict r_row, vec *restrict block, size_t rows, size_t stride,
                         size_t k, size_t left, size_t width, vec head, vec scale, bits active,
                         fetcher *next) {
    vec shifts[4], odd[4] = {0}; /* two sums hide each other's latency */
    UNROLLED_FOR (size_t q = 0; q < width; q++)
        shifts[q] = head * r_row[left + q];
    size_t i = 0;
    for (const vec *row = block; next && i + 2 <= rows; i += 2, row += 2 * stride) {
        fetch(next);
        UNROLLED_FOR (size_t q = 0; q < width; q++) {
            shifts[q] = madd(row[k], row[left + q], shifts[q]);
            odd[q] = madd(row[stride + k], row[stride + left + q], odd[q]);
        }
    }
    for (const vec *row = block + i * stride; i < rows; i++, row += stride)
        UNROLLED_FOR (size_t q = 0; q < width; q++)
            shifts[q] = madd(row[k], row[left + q], shifts[q]);
    UNROLLED_FOR (size_t q = 0; q < width; q++) {
        shifts[q] = (next ? shifts[q] + odd[q] : shifts[q]) * scale;
        /* Negated, so that the diagonal stays positive. */
        r_row[left + q] = choose(active, madd(shifts[q], head, -r_row[left + q]), r_row[left + q]);
    }
    for (vec *row = block; row < block + rows * stride; row += stride) {
        const vec v = row[k];
        UNROLLED_FOR (size_t q = 0; q < width; q++)
            row[left + q] = madd(-shifts[q], v, row[left + q]);
    }
}

INLINE vec lane_squares(const vec *column, size_t rows, size_t stride) {
    vec sums[4] = {0};
    size_t i = 0;
    for (; i + 4 <= rows; i += 4)
        UNROLLED_FOR (size_t q = 0; q < 4; q++)
            sums[q] = madd(column[(i + q) * stride], column[(i + q) * stride], sums[q]);
    UNROLLED_FOR (size_t q = 0; q < 3; q++)
        if (i + q < rows)
            sums[q] = madd(column[(i + q) * stride], column[(i + q) * stride], sums[q]);
    return rows == 1 ? sums[0] : (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* r, n x (n + 1), and *chi2 take in the block, which is destroyed. Only a tall one has `next`. */
INLINE void lane_fold(vec *r, vec *chi2, size_t n, vec *block, size_t rows, bool triangular,
                      fetcher *next) {
    const size_t p = n + 1;
    for (size_t k = 0; k < n; k++) {
        const size_t height = triangular ? k + 1 : rows;
        const vec squares = lane_squares(block + k, height, p), old = r[k * p + k];
        const bits active = ~(bits)(squares < NEGLIGIBLE_SQUARES);
        const vec norm = square_root(madd(old, old, squares)), head = old + norm;
        const vec scale = choose(active, 1.0 / (norm * head), splat(0));
        r[k * p + k] = choose(active, norm, old);
        size_t left = k + 1;
        for (; left + 4 <= p; left += 4)
            lane_reflect(r + k * p, block, height, p, k, left, 4, head, scale, active, next);
        UNROLLED_FOR (size_t width = 1; width < 4; width++)
            if (left + width == p)
                lane_reflect(r + k * p, block, height, p, k, left, width, head, scale, active,
                             next);
    }
    *chi2 += lane_squares(block + n, rows, p);
}

INLINE vec gather(const char *const at[LANES], ptrdiff_t offset, bool single) {
    vec value;
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
        value[lane] = read_one(at[lane] + offset, single);
    return value;
}

INLINE void gather_row(const char *const at[LANES], ptrdiff_t offset, const pylsq_matrix *x,
                       bool single, vec *row) {
    const ptrdiff_t across = x->col_stride;
    size_t j = 0;
    for (; across == (single ? 4 : 8) && j + 2 <= x->cols; j += 2) {
        pair pairs[LANES];
        UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
            pairs[lane] = read_pair(at[lane] + (offset + (ptrdiff_t)j * across), single);
        transpose_pairs(pairs, row + j, row + j + 1);
    }
    for (; j < x->cols; j++)
        row[j] = gather(at, offset + (ptrdiff_t)j * across, single);
}

/* Counts a row, and returns the factor that whitens it: zero, with the row cleared, if it is not
 * used. A row that is to be shifted is not whitened yet. */
INLINE vec admit_row(const pylsq_lane_rows *source, vec noise, bits present, vec *row, size_t p,
                     bool shifts, vec *tail) {
    const pylsq_noise kind = source->rows->noise;
    if (kind == PYLSQ_NOISE_WEIGHTS)
        present &= ~(bits)(noise == 0.0);
    bits has_nan = (bits)(noise != noise), extreme = {0};
    bits bad = (bits)(noise <= 0.0) | (bits)(noise > DBL_MAX);
    const vec root = kind == PYLSQ_NOISE_SIGMA     ? 1.0 / noise
                     : kind == PYLSQ_NOISE_WEIGHTS ? square_root(noise)
                                                   : noise;
    for (size_t j = 0; j < p; j++) {
        const vec size = absolute(row[j]), whitened = size * root;
        has_nan |= (bits)(size != size);
        bad |= (bits)(size > DBL_MAX);
        extreme |=
            (bits)(whitened > GREATEST_SIZE) | ((bits)(whitened < LEAST_SIZE) & (bits)(size > 0.0));
    }
    extreme |= (bits)(root > GREATEST_SIZE) | (bits)(root < LEAST_SIZE);
    bad = present & (source->drop_nan ? bad : bad | has_nan);
    const bits used = present & ~bad & ~has_nan;
    const vec factor = shifts ? splat(1) : root;
    for (size_t j = 0; j < p; j++)
        row[j] = choose(used & ~extreme, row[j] * factor, splat(0));
    tail[PYLSQ_LANE_NOBS] += count_of(used);
    tail[PYLSQ_LANE_BAD_ROWS] += count_of(bad);
    tail[PYLSQ_LANE_EXTREME_ROWS] += count_of(used & extreme);
    return choose(used & ~extreme, root, splat(0));
}

/* Rows that every lane has, with no noise to divide out. */
INLINE void lane_load_plain(const pylsq_lane_rows *source, size_t first, size_t count, size_t n,
                            bool single, vec *block, vec *constants) {
    const pylsq_rows copy = *source->rows, *rows = &copy; /* which no store can alias */
    const char *x[LANES], *y[LANES];
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++) {
        x[lane] = (const char *)rows->x.data + source->places[lane].x;
        y[lane] = (const char *)rows->y.data + source->places[lane].y;
    }
    const ptrdiff_t x_step = source->step * rows->x.row_stride,
                    y_step = source->step * rows->y.row_stride;
    for (size_t i = 0; i < count; i++) {
        vec *row = block + i * (n + 1);
        constants[2 * i] = row[0] = splat(1);
        gather_row(x, (ptrdiff_t)(first + i) * x_step, &rows->x, single, row + rows->intercept);
        constants[2 * i + 1] = row[n] =
            gather(y, (ptrdiff_t)(first + i) * y_step, rows->y.dtype == PYLSQ_FLOAT32);
    }
}

/* Counts rows that were loaded plainly, and clears those that are not used. */
static void lane_clear_gaps(const pylsq_lane_rows *source, size_t first, size_t count, size_t n,
                            vec *restrict block, vec *restrict constants, vec *restrict tail) {
    const unsigned char *skip = source->rows->skip;
    for (size_t i = 0; i < count; i++) {
        vec *row = block + i * (n + 1), sum = {0}, largest = {0};
        for (size_t j = 0; j <= n; j++) {
            sum += absolute(row[j]);
            largest = larger(absolute(row[j]), largest); /* which passes over a NaN */
        }
        bits hidden = {0};
        for (int lane = 0; skip && lane < LANES; lane++)
            hidden[lane] =
                -(skip[source->places[lane].skip + (ptrdiff_t)(first + i) * source->step] != 0);
        const bits has_nan = (bits)(sum != sum), infinite = (bits)(largest > DBL_MAX);
        const bits used = ~(hidden | has_nan | infinite);
        for (size_t j = 0; j <= n; j++)
            row[j] = choose(used, row[j], splat(0));
        constants[2 * i] = count_of(used);
        constants[2 * i + 1] = row[n];
        tail[PYLSQ_LANE_NOBS] += count_of(used);
        tail[PYLSQ_LANE_BAD_ROWS] += count_of(~hidden & (source->drop_nan ? infinite : ~used));
    }
}

INLINE void lane_load(const pylsq_lane_rows *source, size_t first, size_t count, size_t n,
                      bool single, bool shifts, vec *block, vec *constants, vec *tail) {
    const bool noisy = source->rows->noise != PYLSQ_NOISE_EQUAL;
    bool plain = !noisy && !source->counts_faults;
    for (int lane = 0; lane < LANES; lane++)
        plain &= source->places[lane].count >= first + count;
    if (plain) {
        lane_load_plain(source, first, count, n, single, block, constants);
        if (source->rows->skip || source->drop_nan)
            lane_clear_gaps(source, first, count, n, block, constants, tail);
        else
            tail[PYLSQ_LANE_NOBS] += (double)count;
        return;
    }
    const pylsq_rows copy = *source->rows, *rows = &copy;
    vec mantissas = splat(1);
    bits exponents = {0};
    for (size_t i = 0; i < count; i++) {
        const char *x[LANES], *y[LANES], *noise[LANES] = {0};
        bits present = {0};
        UNROLLED_FOR (int lane = 0; lane < LANES; lane++) {
            const pylsq_place *place = source->places + lane;
            const bool exists = first + i < place->count;
            const ptrdiff_t row = exists ? (ptrdiff_t)(first + i) * source->step : 0;
            x[lane] = (const char *)rows->x.data + place->x + row * rows->x.row_stride;
            y[lane] = (const char *)rows->y.data + place->y + row * rows->y.row_stride;
            noise[lane] = noisy ? (const char *)rows->noise_values.data + place->noise +
                                      row * rows->noise_values.row_stride
                                : NULL;
            present[lane] = -(exists && !(rows->skip && rows->skip[place->skip + row]));
        }
        vec *row = block + i * (n + 1), root = splat(1);
        row[0] = root;
        gather_row(x, 0, &rows->x, single, row + rows->intercept);
        row[n] = gather(y, 0, rows->y.dtype == PYLSQ_FLOAT32);
        const vec value =
            noisy ? gather(noise, 0, rows->noise_values.dtype == PYLSQ_FLOAT32) : root;
        root = admit_row(source, value, present, row, n + 1, shifts, tail);
        take_into_product(choose((bits)(root > 0.0), root, splat(1)), &mantissas, &exponents);
        constants[2 * i] = root;
        constants[2 * i + 1] = row[n];
    }
    for (int lane = 0; noisy && lane < LANES; lane++)
        tail[PYLSQ_LANE_LOG_DET][lane] -=
            2 * (log(mantissas[lane]) + (double)exponents[lane] * M_LN2);
}

/* Where `moves`, the triangle r about `origin` becomes one about `to`. */
INLINE void lane_move_origin(vec *restrict r, vec *restrict origin, const vec *restrict to,
                             bits moves, size_t p) {
    for (size_t j = 1; j < p; j++) {
        const vec target = choose(moves, to[j], origin[j]);
        r[j] = madd(r[0], origin[j] - target, r[j]);
        origin[j] = target;
    }
}

/* The rest of values that come in two words, which fits once they are shifted. */
static void add_low_words(const pylsq_lane_rows *source, size_t first, size_t count, size_t n,
                          const vec *constants, vec *block) {
    const pylsq_rows *rows = source->rows;
    for (size_t j = 1; j <= n; j++) {
        const pylsq_matrix view = pylsq_low_words(j < n ? rows->x : rows->y);
        for (int lane = 0; view.dtype == PYLSQ_TWO_WORDS && lane < LANES; lane++) {
            const pylsq_place place = source->places[lane];
            const ptrdiff_t across = (ptrdiff_t)(j - 1) * view.col_stride;
            const char *top = (const char *)view.data + (j < n ? place.x + across : place.y);
            for (size_t i = 0; i < count; i++) {
                const double root = constants[2 * i][lane]; /* zero for a row that is not there */
                const ptrdiff_t down = (ptrdiff_t)(first + i) * source->step * view.row_stride;
                block[i * (n + 1) + j][lane] += root > 0 ? root * read_one(top + down, false) : 0;
            }
        }
    }
}

/* Moves the state's origin to any heavier row of the block, and then shifts and whitens the rows.
 */
INLINE void lane_shift(const pylsq_lane_rows *source, size_t first, size_t count, size_t n,
                       const vec *constants, vec *restrict block, vec *restrict state) {
    const size_t p = n + 1;
    vec *origin = state + n * p + PYLSQ_LANE_TAIL;
    for (size_t i = 0; i < count; i++) {
        const bits heavier = (bits)(constants[2 * i] > origin[0]);
        origin[0] = choose(heavier, constants[2 * i], origin[0]);
        lane_move_origin(state, origin, block + i * p, heavier, p);
    }
    for (size_t i = 0; i < count; i++) {
        vec *row = block + i * p;
        const vec root = row[0] = constants[2 * i];
        for (size_t j = 1; j < p; j++)
            row[j] = (row[j] - origin[j]) * root;
    }
    add_low_words(source, first, count, n, constants, block);
}

/* Out of line, since it is rare. */
static __attribute__((noinline)) void lane_load_shifted(const pylsq_lane_rows *source, size_t first,
                                                        size_t count, size_t n, vec *block,
                                                        vec *constants, vec *state) {
    lane_load(source, first, count, n, source->rows->x.dtype == PYLSQ_FLOAT32, true, block,
              constants, state + n * (n + 1));
    lane_shift(source, first, count, n, constants, block, state);
}

INLINE void lane_add_block(const pylsq_lane_rows *source, size_t first, size_t count, size_t n,
                           vec *state, vec *work, fetcher *next_x, fetcher *next_y) {
    vec *tail = state + n * (n + 1), *constants = work + count * (n + 1);
    if (source->shifts)
        lane_load_shifted(source, first, count, n, work, constants, state);
    else if (source->rows->x.dtype == PYLSQ_FLOAT32)
        lane_load(source, first, count, n, true, false, work, constants, tail);
    else
        lane_load(source, first, count, n, false, false, work, constants, tail);
    if (!source->rows->intercept)
        lane_fold(tail + PYLSQ_LANE_CONSTANT, tail + PYLSQ_LANE_CONSTANT_CHI2, 1, constants, count,
                  false, next_y);
    lane_fold(state, tail + PYLSQ_LANE_CHI2, n, work, count, false, next_x);
}

static void lanes_add(const pylsq_lane_rows *source, size_t first, size_t count, double *state,
                      double *work) {
    const size_t n = source->rows->x.cols + source->rows->intercept,
                 most = pylsq_lane_block_rows(n);
    size_t reflections = 0;
    for (size_t width = 1; width <= n; width++)
        reflections += (width + 3) / 4;
    fetcher next_x = paced(source->next_x, reflections * (count / 2), work);
    fetcher next_y = paced(source->next_y, count / 2, work);
    for (size_t done = 0; done < count; done += most)
        lane_add_block(source, first + done, count - done < most ? count - done : most, n,
                       (vec *)(void *)state, (vec *)(void *)work, &next_x, &next_y);
}

static void lanes_add_row(const pylsq_lane_rows *source, size_t row, double *state, double *work) {
    lane_add_block(source, row, 1, source->rows->x.cols + source->rows->intercept,
                   (vec *)(void *)state, (vec *)(void *)work, NULL, NULL);
}

static void lanes_merge(const pylsq_lane_model *model, double *left, double *right) {
    const size_t n = model->n;
    vec *r = (vec *)(void *)left, *block = (vec *)(void *)right;
    vec *tail = r + n * (n + 1), *other = block + n * (n + 1);
    if (model->shifts) {
        vec *origin = tail + PYLSQ_LANE_TAIL, *its = other + PYLSQ_LANE_TAIL;
        const bits heavier = (bits)(its[0] > origin[0]);
        origin[0] = choose(heavier, its[0], origin[0]);
        lane_move_origin(r, origin, its, heavier, n + 1);
        lane_move_origin(block, its, origin, ~heavier, n + 1);
    } else if (!model->intercept) {
        lane_fold(tail + PYLSQ_LANE_CONSTANT, tail + PYLSQ_LANE_CONSTANT_CHI2, 1,
                  other + PYLSQ_LANE_CONSTANT, 1, true, NULL);
    }
    lane_fold(r, tail + PYLSQ_LANE_CHI2, n, block, n, true, NULL);
    tail[PYLSQ_LANE_CHI2] += other[PYLSQ_LANE_CHI2];
    for (size_t k = PYLSQ_LANE_CONSTANT_CHI2; k < PYLSQ_LANE_TAIL; k++)
        tail[k] += other[k];
}

#endif
