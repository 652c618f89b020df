#include "basis/basis.h"

#include <math.h>
#include <string.h>

#include "dense/sums.h"
#include "pass/source.h"

enum {
    CHUNK = 256 /* rows of x that are held at once */
};

static bool set_map(pylsq_terms *terms, pylsq_sum center, pylsq_sum width) {
    terms->center = center;
    terms->scale = pylsq_quotient((pylsq_sum){1, 0}, width);
    return pylsq_is_within(width.high, PYLSQ_MOST_IN_TWO_WORDS) &&
           fabs(center.high) < PYLSQ_MOST_IN_TWO_WORDS;
}

bool pylsq_terms_set_domain(pylsq_terms *terms, double low, double high) {
    return set_map(terms, pylsq_exact_sum(low / 2, high / 2), pylsq_exact_sum(high / 2, -low / 2));
}

bool pylsq_terms_set_width(pylsq_terms *terms, double center, double width) {
    return set_map(terms, (pylsq_sum){center, 0}, (pylsq_sum){width, 0});
}

void pylsq_find_classical_steps(pylsq_family family, size_t count, pylsq_step *steps) {
    for (size_t k = 0; k < count; k++) {
        const bool hermite = family == PYLSQ_HERMITE;
        const pylsq_sum next = {(double)k + 1, 0};
        const pylsq_sum alpha =
            pylsq_quotient((pylsq_sum){hermite ? 2 : 2 * (double)k + 1, 0}, next);
        const pylsq_sum gamma = pylsq_quotient((pylsq_sum){(double)k, 0}, next);
        steps[k] = (pylsq_step){.alpha = hermite ? pylsq_square_root(alpha) : alpha,
                                .gamma = hermite ? pylsq_square_root(gamma) : gamma};
    }
}

/* `space` holds two chunks. */
static pylsq_extended load_variable(const pylsq_rows *rows, size_t variable,
                                    const pylsq_kernels *kernels, pylsq_span span, double *space) {
    static const double ZEROS[CHUNK];
    pylsq_extended x = {space, (double *)ZEROS};
    pylsq_matrix column = pylsq_view_part(rows->x, variable, 1);
    kernels->pack(&column, span.first, span.count, x.high, 0);
    if (column.dtype == PYLSQ_TWO_WORDS) {
        column = pylsq_low_words(column);
        kernels->pack(&column, span.first, span.count, x.low = space + CHUNK, 0);
    }
    return x;
}

static void load_surface(const pylsq_rows *rows, const pylsq_kernels *kernels, pylsq_span span,
                         pylsq_block block, double *low) {
    const pylsq_terms *terms = rows->basis_->sets;
    _Alignas(64) double space[2 * CHUNK], flags[CHUNK] = {0}; /* NaN where any x is not finite */
    for (size_t v = 0; v < terms->surface->variables; v++) {
        const pylsq_axis *axis = terms->surface->axes + v;
        const pylsq_extended x = load_variable(rows, v, kernels, span, space);
        kernels->evaluate(&axis->terms, axis->order, x, block, low);
        for (size_t i = 0; i < block.rows; i++)
            flags[i] += x.high[i] - x.high[i];
    }
    kernels->evaluate(terms, 0, (pylsq_extended){flags, NULL}, block, low);
}

static void load_chunk(const pylsq_rows *rows, const pylsq_kernels *kernels, pylsq_span span,
                       pylsq_block block, double *low) {
    const pylsq_basis *basis = rows->basis_;
    _Alignas(64) double space[2 * CHUNK];
    size_t next_given = 0;
    const pylsq_extended x = load_variable(rows, next_given++, kernels, span, space);
    for (const pylsq_terms *terms = basis->sets; terms < basis->sets + basis->count; terms++) {
        if (terms->family != PYLSQ_GIVEN) {
            kernels->evaluate(terms, basis->order, x, block, low);
            continue;
        }
        for (size_t k = 0; k < terms->count; k++) {
            const size_t at = terms->columns[k] * block.ld;
            const pylsq_matrix column = pylsq_view_part(rows->x, next_given++, 1);
            kernels->pack(&column, span.first, span.count, block.data + at, 0);
            if (low)
                memset(low + at, 0, block.rows * sizeof(double));
        }
    }
}

void pylsq_basis_load(const pylsq_rows *rows, const pylsq_kernels *kernels, pylsq_span span,
                      pylsq_block block, double *low) {
    for (size_t top = 0; top < span.count; top += CHUNK) {
        const pylsq_span chunk = {.first = span.first + top,
                                  .count = size_min(CHUNK, span.count - top)};
        const pylsq_block part = {block.data + top, padded(chunk.count), block.cols, block.ld};
        if (rows->basis_->sets->surface)
            load_surface(rows, kernels, chunk, part, low ? low + top : NULL);
        else
            load_chunk(rows, kernels, chunk, part, low ? low + top : NULL);
    }
    for (size_t i = span.count; i % 8; i++)
        for (size_t j = 0; j < rows->basis_->n; j++) {
            block.data[j * block.ld + i] = 0;
            if (low)
                low[j * block.ld + i] = 0;
        }
}

typedef struct {
    const pylsq_rows *rows;
    pylsq_extended out;
} tabulation;

static pylsq_status tabulate_block(const void *context, const pylsq_kernels *kernels,
                                   pylsq_span span) {
    const tabulation *t = context;
    const pylsq_block block = pylsq_block_at(span.scratch, span.count, t->rows->basis_->n);
    double *low = block.data + block.cols * block.ld;
    pylsq_basis_load(t->rows, kernels, span, block, low);
    for (size_t j = 0; j < block.cols; j++)
        for (size_t i = 0; i < span.count; i++) {
            const size_t from = j * block.ld + i, to = j * t->rows->x.rows + span.first + i;
            const pylsq_sum value = pylsq_exact_sum(block.data[from], low[from]);
            t->out.high[to] = value.high;
            if (t->out.low)
                t->out.low[to] = value.low;
        }
    return PYLSQ_OK;
}

pylsq_status pylsq_basis_tabulate(pylsq_job *job, const pylsq_rows *rows, pylsq_extended design) {
    const size_t n = rows->basis_->n, block_rows = pylsq_block_rows(rows->x.rows, n);
    const pylsq_fold fold = {.rows = rows->x.rows,
                             .block_rows = block_rows,
                             .row_flops = 2 * PYLSQ_READ_FLOPS * (double)n,
                             .scratch = pylsq_block_size(block_rows, 2 * n),
                             .context = &(tabulation){rows, design},
                             .add = tabulate_block};
    return pylsq_fold_rows(job, &fold, NULL);
}
