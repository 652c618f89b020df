#include "many/ranges.h"

#include <string.h>

enum {
    BLOCK = 64,            /* rows of a leaf */
    TREE_FROM = 4 * BLOCK, /* rows of a range */
    GROUPS_PER_TASK = 16
};

static size_t node_size(const pylsq_ranges *ranges) {
    return pylsq_lane_state_size(ranges->plan->model.n, ranges->plan->model.shifts);
}

/* Adds each lane's rows first .. end. */
static void add_rows(const pylsq_ranges *ranges, const pylsq_kernels *kernels, const size_t *first,
                     const size_t *end, double *state, double *scratch) {
    pylsq_lane_rows source = pylsq_counting_source(ranges->plan, 1);
    size_t longest = 0;
    for (size_t lane = 0; lane < kernels->lanes; lane++) {
        const size_t count = end[lane] - first[lane];
        source.places[lane] = pylsq_place_of_rows(source.rows, count ? first[lane] : 0, count);
        longest = size_max(longest, count);
    }
    kernels->lanes_add(&source, 0, longest, state, scratch);
}

/* Merges into each lane its node, if it has one. */
static void add_nodes(const pylsq_ranges *ranges, const pylsq_kernels *kernels,
                      const double *const *nodes, double *state, double *spare) {
    bool any = false;
    for (size_t lane = 0; lane < kernels->lanes; lane++) {
        if (nodes[lane] && !any)
            memset(spare, 0, ranges->plan->state_size * sizeof(double));
        if (nodes[lane])
            pylsq_copy_strided(spare + lane, kernels->lanes, nodes[lane], 1, node_size(ranges));
        any = any || nodes[lane];
    }
    if (any)
        kernels->lanes_merge(&ranges->plan->model, state, spare);
}

typedef struct {
    const pylsq_ranges *ranges;
    size_t level, count;
} tier;

static pylsq_status build_nodes(void *context, const pylsq_worker *worker, size_t task) {
    const tier *t = context;
    const pylsq_ranges *ranges = t->ranges;
    const pylsq_kernels *kernels = worker->job->kernels;
    const size_t lanes = kernels->lanes, size = node_size(ranges),
                 per_task = GROUPS_PER_TASK * lanes;
    double *state = worker->scratch, *scratch = state + ranges->plan->state_size;
    for (size_t k = task * per_task; k < size_min(t->count, (task + 1) * per_task); k += lanes) {
        const size_t count = size_min(lanes, t->count - k);
        size_t first[PYLSQ_MAX_LANES] = {0}, end[PYLSQ_MAX_LANES] = {0};
        const double *children[2][PYLSQ_MAX_LANES] = {0};
        for (size_t lane = 0; lane < count; lane++) {
            end[lane] = (first[lane] = (k + lane) * BLOCK) + BLOCK;
            for (size_t side = 0; t->level && side < 2; side++)
                children[side][lane] =
                    ranges->levels[t->level - 1] + (2 * (k + lane) + side) * size;
        }
        memset(state, 0, ranges->plan->state_size * sizeof(double));
        if (t->level == 0)
            add_rows(ranges, kernels, first, end, state, scratch);
        for (size_t side = 0; side < 2; side++)
            add_nodes(ranges, kernels, children[side], state, scratch);
        for (size_t lane = 0; lane < count; lane++)
            pylsq_copy_strided(ranges->levels[t->level] + (k + lane) * size, 1, state + lane, lanes,
                               size);
        PYLSQ_TRY(pylsq_poll_if_wide(ranges->plan, worker));
    }
    return PYLSQ_OK;
}

pylsq_status pylsq_ranges_create(pylsq_job *job, const pylsq_lane_plan *plan, size_t longest,
                                 pylsq_ranges *ranges) {
    *ranges = (pylsq_ranges){.plan = plan};
    const double width = (double)plan->model.n + 8;
    tier t = {ranges, 0, plan->many->rows.x.rows / BLOCK};
    for (; longest >= TREE_FROM && (longest / BLOCK) >> t.level; t.level++, t.count /= 2) {
        PYLSQ_NEED(ranges->levels[t.level] = pylsq_take(job, size_mul(t.count, node_size(ranges))));
        const pylsq_tasks tasks = {ceil_div(t.count, GROUPS_PER_TASK * plan->lanes),
                                   2 * width * width * (t.level ? width : BLOCK) * (double)t.count,
                                   plan->state_size + plan->scratch_size, &t};
        PYLSQ_TRY(pylsq_parallel_for(job, tasks, build_nodes));
    }
    return PYLSQ_OK;
}

void pylsq_ranges_find(const pylsq_ranges *ranges, const pylsq_kernels *kernels,
                       const size_t *first, const size_t *end, double *state, double *scratch) {
    size_t low[PYLSQ_MAX_LANES], high[PYLSQ_MAX_LANES]; /* the nodes that are left to add */
    size_t left_end[PYLSQ_MAX_LANES], right_first[PYLSQ_MAX_LANES];
    for (size_t lane = 0; lane < kernels->lanes; lane++) {
        const bool by_tree = end[lane] - first[lane] >= TREE_FROM;
        low[lane] = by_tree ? ceil_div(first[lane], BLOCK) : 0;
        high[lane] = by_tree ? end[lane] / BLOCK : 0;
        left_end[lane] = by_tree ? low[lane] * BLOCK : end[lane];
        right_first[lane] = by_tree ? high[lane] * BLOCK : end[lane];
    }
    memset(state, 0, ranges->plan->state_size * sizeof(double));
    add_rows(ranges, kernels, first, left_end, state, scratch);
    add_rows(ranges, kernels, right_first, end, state, scratch);
    for (size_t level = 0; ranges->levels[level]; level++) {
        const double *nodes[2][PYLSQ_MAX_LANES] = {0};
        for (size_t lane = 0; lane < kernels->lanes; lane++) {
            if (low[lane] < high[lane] && low[lane] % 2)
                nodes[0][lane] = ranges->levels[level] + low[lane]++ * node_size(ranges);
            if (low[lane] < high[lane] && high[lane] % 2)
                nodes[1][lane] = ranges->levels[level] + --high[lane] * node_size(ranges);
            low[lane] /= 2;
            high[lane] /= 2;
        }
        for (size_t side = 0; side < 2; side++)
            add_nodes(ranges, kernels, nodes[side], state, scratch);
    }
}
