/* A spline's rows, an interval at a time.
 *
 * In one interval only degree + 1 of its functions are not zero. So the rows of that interval are a
 * narrow design of their own, a piece, on which any pass runs as it is, at a cost per row that does
 * not grow with the knots. de Boor (1978), A Practical Guide to Splines. */
#ifndef PYLSQ_DESIGN_PIECES_H
#define PYLSQ_DESIGN_PIECES_H

#include "design/design.h"

enum {
    PYLSQ_MOST_PIECE_COLUMNS = 64, /* each piece keeps a triangle, so all must be narrow */
    PYLSQ_MOST_PIECE_ROWS = 256    /* at once */
};

typedef struct {
    size_t count; /* zero if the design is better taken whole, or must be */
    size_t width; /* a piece's columns of X: the spline's, and those of any other terms */
    const pylsq_design *design;
    const pylsq_terms *terms; /* the spline with the most intervals */
} pylsq_pieces;

pylsq_pieces pylsq_find_pieces(const pylsq_design *design);

/* Those of the design behind a source, if there is one. */
static inline pylsq_pieces pylsq_source_pieces(const pylsq_source *source) {
    const pylsq_design *design = pylsq_design_behind(source);
    return design && design->rows.basis_ ? pylsq_find_pieces(design) : (pylsq_pieces){0};
}

/* The sizes of a piece's source, to lay out a fold by. */
static inline pylsq_source pylsq_piece_shape(const pylsq_pieces *pieces) {
    pylsq_source shape = pylsq_design_source(pieces->design);
    shape.cols -= pieces->design->n - pieces->width;
    return shape;
}

/* The design's column for each of a piece's, and then y's. */
typedef struct {
    size_t of[PYLSQ_MOST_PIECE_COLUMNS + 1];
} pylsq_piece_columns;

void pylsq_find_piece_columns(const pylsq_pieces *pieces, size_t index,
                              pylsq_piece_columns *columns);

/* Some rows of one piece. */
typedef struct {
    pylsq_design design;
    size_t index;
    pylsq_piece_columns columns;
    size_t first; /* row i is the whole design's first + rows[i], or first + i if that is NULL */
    const uint32_t *rows;
} pylsq_piece_rows;

/* Its own part of the coefficients, in `space`: twice PYLSQ_MOST_PIECE_COLUMNS doubles. */
pylsq_extended pylsq_piece_coef(const pylsq_piece_rows *piece, pylsq_extended coef, double *space);

/* Puts a value for each of its rows in that row's place. output may be NULL. */
void pylsq_scatter_rows(const pylsq_piece_rows *piece, const double *values, double *output);

typedef pylsq_status pylsq_add_piece(const void *context, const pylsq_kernels *kernels,
                                     const pylsq_piece_rows *piece, pylsq_span span);

/* Runs a fold that is laid out for one piece on each of them, with `add` in the place of its own.
 * A span covers all of piece->design. *partials has the pieces' results, one after another. */
pylsq_status pylsq_fold_pieces(pylsq_job *job, const pylsq_pieces *pieces, const pylsq_fold *fold,
                               pylsq_add_piece *add, double **partials);

#endif
