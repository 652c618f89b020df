/* Rows are sorted by interval a batch at a time, by counting, so x may be in any order and nothing
 * of the data's size is held. */
#include "design/pieces.h"

#include "basis/spline.h"

enum {
    LEAST_ROWS = 256,     /* with fewer, a whole design is as quick */
    ROWS_PER_PIECE = 128, /* in a batch: enough that starting on a piece costs little beside them */
    LEAST_BATCH = 4096,
    BATCHES_PER_LEAF = 4 /* likewise for merging the leaves */
};

pylsq_pieces pylsq_find_pieces(const pylsq_design *design) {
    const pylsq_basis *basis = design->rows.basis_;
    pylsq_pieces found = {.design = design};
    if (!basis || design->m < LEAST_ROWS || design->rows.correlation_) /* which mixes the rows */
        return found;
    for (const pylsq_terms *terms = basis->sets; terms < basis->sets + basis->count; terms++)
        if (terms->spline && terms->spline->intervals > size_max(found.count, 1)) {
            found.count = terms->spline->intervals;
            found.terms = terms;
        }
    found.width = design->n + 1 - found.count;
    found.count = found.width <= PYLSQ_MOST_PIECE_COLUMNS ? found.count : 0;
    return found;
}

void pylsq_find_piece_columns(const pylsq_pieces *pieces, size_t index,
                              pylsq_piece_columns *columns) {
    const pylsq_basis *basis = pieces->design->rows.basis_;
    size_t *next = columns->of;
    for (const pylsq_terms *terms = basis->sets; terms < basis->sets + basis->count; terms++) {
        const bool is_cut = terms == pieces->terms;
        for (size_t k = 0; k < (is_cut ? terms->spline->degree + 1 : terms->count); k++)
            *next++ = terms->columns[is_cut ? index + k : k];
    }
    *next = basis->n;
}

pylsq_extended pylsq_piece_coef(const pylsq_piece_rows *piece, pylsq_extended coef, double *space) {
    const pylsq_extended own = {space, coef.low ? space + PYLSQ_MOST_PIECE_COLUMNS : NULL};
    for (size_t j = 0; j < piece->design.n; j++) {
        own.high[j] = coef.high[piece->columns.of[j]];
        if (own.low)
            own.low[j] = coef.low[piece->columns.of[j]];
    }
    return own;
}

void pylsq_scatter_rows(const pylsq_piece_rows *piece, const double *values, double *output) {
    if (output && !piece->rows)
        memcpy(output + piece->first, values, piece->design.m * sizeof(double));
    for (size_t i = 0; output && piece->rows && i < piece->design.m; i++)
        output[piece->first + piece->rows[i]] = values[i];
}

/* A piece, and what its design points to. */
typedef struct {
    pylsq_piece_rows piece;
    pylsq_basis basis;
    pylsq_terms sets[PYLSQ_MOST_PIECE_COLUMNS];
    pylsq_spline spline;
    size_t columns[PYLSQ_MOST_PIECE_COLUMNS];
    double column_scale[PYLSQ_MOST_PIECE_COLUMNS + 1];
    unsigned char skip[PYLSQ_MOST_PIECE_ROWS];
} held_piece;

static void set_up(const pylsq_pieces *pieces, held_piece *held) {
    const pylsq_basis *basis = pieces->design->rows.basis_;
    size_t column = 0;
    for (size_t k = 0; k < basis->count; k++) {
        pylsq_terms *terms = held->sets + k;
        *terms = basis->sets[k];
        if (basis->sets + k == pieces->terms) {
            terms->count = terms->spline->degree + 1;
            terms->spline = &held->spline;
        }
        terms->columns = held->columns + column;
        for (size_t j = 0; j < terms->count; j++, column++)
            held->columns[column] = column;
    }
    held->basis = (pylsq_basis){column, basis->count, held->sets, NULL, basis->order};
    pylsq_design *narrow = &held->piece.design;
    *narrow = *pieces->design;
    narrow->n = column;
    narrow->rows.basis_ = &held->basis;
    narrow->column_scale = narrow->column_scale ? held->column_scale : NULL;
}

static void turn_to(const pylsq_pieces *pieces, size_t index, held_piece *held) {
    held->piece.index = index;
    held->spline = pylsq_spline_piece(pieces->terms->spline, index);
    pylsq_find_piece_columns(pieces, index, &held->piece.columns);
    for (size_t j = 0; pieces->design->column_scale && j <= pieces->width; j++)
        held->column_scale[j] = pieces->design->column_scale[held->piece.columns.of[j]];
}

static inline void copy_items(const char *from, ptrdiff_t stride, const uint32_t *rows,
                              size_t count, size_t size, char *to) {
    for (size_t i = 0; i < count; i++)
        memcpy(to + i * size, from + (ptrdiff_t)rows[i] * stride, size);
}

/* The piece's rows of a view: in place if they lie together, and else copied to *space. */
static pylsq_matrix rows_of(const pylsq_piece_rows *piece, pylsq_matrix view, double **space) {
    const size_t count = view.rows = piece->design.m;
    if (!view.cols)
        return view;
    view.data = (const char *)view.data + (ptrdiff_t)piece->first * view.row_stride;
    if (!piece->rows)
        return view;
    const size_t size = view.dtype == PYLSQ_FLOAT64 ? 8 : view.dtype == PYLSQ_FLOAT32 ? 4 : 16;
    char *copy = (char *)*space;
    for (size_t j = 0; j < view.cols; j++) {
        const char *from = pylsq_view_part(view, j, 1).data;
        if (size == sizeof(double)) /* which the compiler then knows */
            copy_items(from, view.row_stride, piece->rows, count, 8, copy + j * count * 8);
        else
            copy_items(from, view.row_stride, piece->rows, count, size, copy + j * count * size);
    }
    *space += ceil_div(view.cols * count * size, sizeof(double));
    return (pylsq_matrix){copy,      count, view.cols, (ptrdiff_t)size, (ptrdiff_t)(count * size),
                          view.dtype};
}

static void take_rows(const pylsq_design *whole, size_t first, const uint32_t *rows, size_t count,
                      double *space, held_piece *held) {
    pylsq_piece_rows *piece = &held->piece;
    pylsq_design *narrow = &piece->design;
    const bool together = rows[count - 1] - rows[0] == count - 1; /* since they increase */
    piece->first = together ? first + rows[0] : first;
    piece->rows = together ? NULL : rows;
    narrow->m = count;
    narrow->nobs = whole->nobs < whole->m ? 0 : count; /* only whether some may be left out */
    narrow->rows.x = rows_of(piece, whole->rows.x, &space);
    narrow->rows.y = rows_of(piece, whole->rows.y, &space);
    if (whole->varying != PYLSQ_NOISE_EQUAL)
        narrow->rows.noise_values = rows_of(piece, whole->rows.noise_values, &space);
    for (size_t i = 0; whole->rows.skip && i < count; i++)
        held->skip[i] = whole->rows.skip[first + rows[i]];
    narrow->rows.skip = whole->rows.skip ? held->skip : NULL;
}

/* The gathers that follow would wait for each line in turn. */
static inline void fetch_row(const pylsq_matrix *view, size_t row) {
    if (view->cols)
        __builtin_prefetch((const char *)view->data + (ptrdiff_t)row * view->row_stride, 0, 2);
}

static inline __attribute__((always_inline)) void count_rows(const pylsq_pieces *pieces,
                                                             pylsq_dtype dtype, pylsq_span span,
                                                             uint32_t *restrict counts,
                                                             uint32_t *restrict intervals) {
    const pylsq_spline spline = *pieces->terms->spline;
    const pylsq_rows *rows = &pieces->design->rows;
    pylsq_matrix x = rows->x;
    x.dtype = dtype;
    const pylsq_matrix rest = pylsq_low_words(x);
    for (size_t i = 0, row = span.first; i < span.count; i++, row++) {
        if (i % 8 == 0) {
            fetch_row(&rows->y, row);
            fetch_row(&rows->noise_values, row);
        }
        const pylsq_sum at = {pylsq_element(&x, row, 0),
                              dtype == PYLSQ_TWO_WORDS ? pylsq_element(&rest, row, 0) : -0.0};
        counts[intervals[i] = (uint32_t)pylsq_find_interval(&spline, at)]++;
    }
}

/* Piece k's rows end at ends[k] in `rows`. `intervals` is work. */
static void sort_rows(const pylsq_pieces *pieces, pylsq_span span, uint32_t *restrict ends,
                      uint32_t *restrict rows, uint32_t *restrict intervals) {
    const pylsq_dtype dtype = pieces->design->rows.x.dtype;
    memset(ends, 0, pieces->count * sizeof *ends);
    if (dtype == PYLSQ_FLOAT64) /* which the compiler then knows */
        count_rows(pieces, PYLSQ_FLOAT64, span, ends, intervals);
    else
        count_rows(pieces, dtype, span, ends, intervals);
    uint32_t start = 0;
    for (size_t k = 0; k < pieces->count; k++) {
        start += ends[k];
        ends[k] = start - ends[k];
    }
    for (uint32_t i = 0; i < span.count; i++)
        rows[ends[intervals[i]]++] = i;
}

typedef struct {
    const pylsq_pieces *pieces;
    const pylsq_fold *fold;
    pylsq_add_piece *add;
} piecewise;

/* Doubles for x, y and the noise of a block, in two words. */
static size_t copy_size(const pylsq_pieces *pieces) {
    return 2 * PYLSQ_MOST_PIECE_ROWS * (pieces->design->rows.x.cols + 2);
}

static pylsq_status add_batch(const void *context, const pylsq_kernels *kernels, pylsq_span span) {
    const piecewise *p = context;
    const pylsq_pieces *pieces = p->pieces;
    const size_t block_rows = size_min(p->fold->block_rows, PYLSQ_MOST_PIECE_ROWS);
    double *copies = span.scratch + padded(p->fold->scratch);
    uint32_t *ends = (void *)(copies + copy_size(pieces)), *rows = ends + pieces->count;
    sort_rows(pieces, span, ends, rows, rows + span.count);
    held_piece held;
    set_up(pieces, &held);
    for (size_t k = 0, next = 0; k < pieces->count; k++) {
        if (next < ends[k])
            turn_to(pieces, k, &held);
        for (size_t count; next < ends[k]; next += count) {
            count = size_min(ends[k] - next, block_rows);
            take_rows(pieces->design, span.first, rows + next, count, copies, &held);
            const pylsq_span own = {0, count, span.partial + k * p->fold->partial, span.scratch};
            PYLSQ_TRY(p->add(p->fold->context, kernels, &held.piece, own));
        }
    }
    return PYLSQ_OK;
}

static pylsq_status merge_each(const void *context, const pylsq_kernels *kernels, double *left,
                               double *right, double *scratch) {
    const piecewise *p = context;
    for (size_t at = 0; at < p->pieces->count * p->fold->partial; at += p->fold->partial)
        PYLSQ_TRY(pylsq_merge_partials(p->fold, kernels, left + at, right + at, scratch));
    return PYLSQ_OK;
}

pylsq_status pylsq_fold_pieces(pylsq_job *job, const pylsq_pieces *pieces, const pylsq_fold *fold,
                               pylsq_add_piece *add, double **partials) {
    const size_t m = pieces->design->m;
    const size_t batch = size_min(padded(m), size_max(ROWS_PER_PIECE * pieces->count, LEAST_BATCH));
    const pylsq_fold whole = {.rows = m,
                              .block_rows = batch,
                              .min_leaf_rows = fold->partial ? BATCHES_PER_LEAF * batch : 0,
                              .row_flops = fold->row_flops + 4 * PYLSQ_READ_FLOPS,
                              .partial = pieces->count * fold->partial,
                              .scratch =
                                  padded(fold->scratch) + copy_size(pieces) + pieces->count + batch,
                              .last_leaf_first = fold->last_leaf_first,
                              .context = &(piecewise){pieces, fold, add},
                              .add = add_batch,
                              .merge = merge_each};
    return pylsq_fold_rows(job, &whole, partials);
}
