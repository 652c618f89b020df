/* Blocked Householder QR, real or complex, with Q kept as panels I - V T V'. */
#include "dense/dense.h"

enum {
    PANEL = 32,
    STRIP = 64 /* rows or columns that one task updates */
};

static pylsq_status apply_panel(const pylsq_qr *qr, size_t panel, pylsq_side side, pylsq_op op,
                                pylsq_dense c, double *work) {
    const size_t top = panel * PANEL, width = size_min(PANEL, qr->packed.cols - top);
    const size_t height = qr->packed.rows - top;
    return pylsq_larfb(side, op, dense_part(qr->packed, top, top, height, width),
                       dense_part(qr->t, 0, top, width, width),
                       side == PYLSQ_LEFT ? dense_part(c, top, 0, height, c.cols)
                                          : dense_part(c, 0, top, c.rows, height),
                       work);
}

static pylsq_status factor_step(void *context, const pylsq_worker *worker, size_t j, size_t k) {
    const pylsq_qr *qr = context;
    const pylsq_dense a = qr->packed;
    const size_t left = j * PANEL, width = size_min(PANEL, a.cols - left);
    if (k < j)
        return apply_panel(qr, k, PYLSQ_LEFT, PYLSQ_ADJOINT, dense_part(a, 0, left, a.rows, width),
                           worker->scratch);
    return pylsq_geqrt(dense_part(a, left, left, a.rows - left, width),
                       dense_part(qr->t, 0, left, width, width));
}

static double reflector_flops(pylsq_dense reflectors, size_t vectors) {
    return 4.0 * reflectors.field * reflectors.field * (double)reflectors.rows *
           (double)reflectors.cols * (double)vectors;
}

pylsq_status pylsq_qr_factor(pylsq_job *job, pylsq_dense a, pylsq_qr *qr) {
    const size_t width = size_min(PANEL, a.cols);
    *qr = (pylsq_qr){a, pylsq_take_dense(job, width, a.cols, a.field)};
    PYLSQ_NEED(qr->t.data);
    const pylsq_tasks tasks = {ceil_div(a.cols, PANEL), reflector_flops(a, a.cols) / 2,
                               width * width * a.field, qr};
    return pylsq_parallel_pipeline(job, tasks, factor_step);
}

typedef struct {
    const pylsq_qr *qr;
    pylsq_side side;
    pylsq_op op;
    pylsq_dense c;
} apply_task;

static pylsq_status apply_to_strip(void *context, const pylsq_worker *worker, size_t index) {
    const apply_task *task = context;
    const pylsq_dense c = task->c;
    const size_t start = index * STRIP, panels = ceil_div(task->qr->packed.cols, PANEL);
    const pylsq_dense strip =
        task->side == PYLSQ_LEFT ? dense_part(c, 0, start, c.rows, size_min(STRIP, c.cols - start))
                                 : dense_part(c, start, 0, size_min(STRIP, c.rows - start), c.cols);
    const bool forward = (task->side == PYLSQ_LEFT) == (task->op == PYLSQ_ADJOINT);
    for (size_t k = 0; k < panels; k++)
        PYLSQ_TRY(apply_panel(task->qr, forward ? k : panels - 1 - k, task->side, task->op, strip,
                              worker->scratch));
    return PYLSQ_OK;
}

pylsq_status pylsq_qr_apply(pylsq_job *job, const pylsq_qr *qr, pylsq_side side, pylsq_op op,
                            pylsq_dense c) {
    apply_task task = {qr, side, op, c};
    const size_t vectors = side == PYLSQ_LEFT ? c.cols : c.rows;
    const pylsq_tasks tasks = {ceil_div(vectors, STRIP), reflector_flops(qr->packed, vectors),
                               qr->t.rows * size_min(STRIP, vectors) * c.field, &task};
    return pylsq_parallel_for(job, tasks, apply_to_strip);
}

/* Later panels leave a column of the identity as it is. */
static pylsq_status form_columns(void *context, const pylsq_worker *worker, size_t index) {
    const apply_task *task = context;
    const size_t last = ceil_div(task->c.cols, PANEL) - 1 - index, left = last * PANEL;
    const pylsq_dense strip =
        dense_part(task->c, 0, left, task->c.rows, size_min(PANEL, task->c.cols - left));
    pylsq_dense_zero(strip);
    for (size_t j = 0; j < strip.cols; j++)
        *dense_at(strip, left + j, j) = 1;
    for (size_t k = last + 1; k-- > 0;)
        PYLSQ_TRY(apply_panel(task->qr, k, PYLSQ_LEFT, PYLSQ_PLAIN, strip, worker->scratch));
    return PYLSQ_OK;
}

pylsq_status pylsq_qr_form(pylsq_job *job, const pylsq_qr *qr, pylsq_dense q) {
    apply_task task = {.qr = qr, .c = q};
    const pylsq_tasks tasks = {ceil_div(q.cols, PANEL), reflector_flops(qr->packed, q.cols) / 2,
                               qr->t.rows * qr->t.rows * q.field, &task};
    return pylsq_parallel_for(job, tasks, form_columns);
}
