#include "platform/job.h"

#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <time.h>

#include "platform/machine.h"
#include "pylsq/runtime.h"

static const double POLL_SECONDS = 0.05;
/* A thread takes tens of microseconds to start; this is about ten times that. */
static const double FLOPS_PER_THREAD = 3e6;

enum {
    MAX_THREADS = 128,
    EAGER_WAITS = 2000 /* yields before a waiting thread starts to sleep */
};

void pylsq_job_begin(pylsq_job *job, pylsq_monitor *monitor) {
    job->kernels = pylsq_active_kernels();
    job->threads = pylsq_get_threads();
    job->monitor = monitor;
    job->next_poll = 0;
    atomic_init(&job->failed, PYLSQ_OK);
    job->arena.top = (pylsq_arena_mark){0};
}

pylsq_status pylsq_job_end(pylsq_job *job, pylsq_status status) {
    pylsq_arena_rewind(&job->arena, (pylsq_arena_mark){0});
    return status;
}

double *pylsq_take_zeros(pylsq_job *job, size_t count) {
    double *space = pylsq_take(job, count);
    return space ? memset(space, 0, count * sizeof(double)) : NULL;
}

pylsq_status pylsq_job_fault(pylsq_job *job, pylsq_status status, pylsq_fault fault) {
    if (job->monitor)
        job->monitor->fault = fault;
    return status;
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

pylsq_status pylsq_worker_poll(const pylsq_worker *worker) {
    pylsq_job *job = worker->job;
    if (worker->is_caller && job->monitor && job->monitor->interrupted) {
        const double now = seconds();
        if (job->next_poll == 0)
            job->next_poll = now + POLL_SECONDS;
        if (now >= job->next_poll && atomic_load(&job->failed) != PYLSQ_ERR_INTERRUPTED) {
            /* This outranks other failures: the caller has an interrupt to deliver. */
            if (job->monitor->interrupted(job->monitor->context))
                atomic_store(&job->failed, PYLSQ_ERR_INTERRUPTED);
            job->next_poll = seconds() + POLL_SECONDS;
        }
    }
    return (pylsq_status)atomic_load_explicit(&job->failed, memory_order_relaxed);
}

static pylsq_status wait_until(const pylsq_worker *worker, atomic_size_t *counter, size_t target) {
    for (size_t waits = 0; atomic_load(counter) < target; waits++) {
        PYLSQ_TRY(pylsq_worker_poll(worker));
        if (waits < EAGER_WAITS)
            sched_yield();
        else
            nanosleep(&(struct timespec){.tv_nsec = 100000}, NULL);
    }
    return PYLSQ_OK;
}

typedef struct {
    pylsq_job *job;
    pylsq_tasks tasks;
    pylsq_status (*run)(void *, const pylsq_worker *, size_t);
    double *scratch;
    atomic_size_t next_task, finished_tasks, next_worker;
} loop;

static void drain(loop *shared, const pylsq_worker *worker) {
    size_t task;
    while ((task = atomic_fetch_add(&shared->next_task, 1)) < shared->tasks.count) {
        pylsq_status status = pylsq_worker_poll(worker);
        if (status == PYLSQ_OK)
            status = shared->run(shared->tasks.context, worker, task);
        if (status != PYLSQ_OK) {
            int none = PYLSQ_OK;
            atomic_compare_exchange_strong(&shared->job->failed, &none, (int)status);
            return;
        }
        atomic_fetch_add(&shared->finished_tasks, 1);
    }
}

static void *helper_main(void *argument) {
    loop *shared = argument;
    const size_t index = atomic_fetch_add(&shared->next_worker, 1);
    const pylsq_worker worker = {shared->job, false,
                                 shared->scratch + index * padded(shared->tasks.scratch)};
    drain(shared, &worker);
    return NULL;
}

/* Returns how many started. Linux often queues a new thread behind its busy parent, even beside an
 * idle CPU, so each is born elsewhere and then set free. */
static size_t start_helpers(loop *shared, pthread_t *helpers, size_t count) {
    pthread_attr_t attributes;
    if (count == 0 || pthread_attr_init(&attributes))
        return 0;
#ifdef __GLIBC__
    cpu_set_t allowed, elsewhere;
    const int here = sched_getcpu();
    bool placed = here >= 0 && !sched_getaffinity(0, sizeof allowed, &allowed);
    if (placed) {
        elsewhere = allowed;
        CPU_CLR((size_t)here, &elsewhere);
        placed = CPU_COUNT(&elsewhere) &&
                 !pthread_attr_setaffinity_np(&attributes, sizeof elsewhere, &elsewhere);
    }
#endif
    size_t started = 0;
    while (started < count &&
           !pthread_create(&helpers[started], &attributes, helper_main, shared)) {
#ifdef __GLIBC__
        if (placed)
            pthread_setaffinity_np(helpers[started], sizeof allowed, &allowed);
#endif
        started++;
    }
    pthread_attr_destroy(&attributes);
    return started;
}

static pylsq_status run_on_threads(loop *shared, const pylsq_worker *caller, size_t threads) {
    pthread_t helpers[MAX_THREADS];
    size_t started = start_helpers(shared, helpers, threads ? threads - 1 : 0);
    drain(shared, caller);
    /* Unlike a join, this keeps answering interrupts. Any failure is in job->failed. */
    wait_until(caller, &shared->finished_tasks, shared->tasks.count);
    while (started)
        pthread_join(helpers[--started], NULL);
    return (pylsq_status)atomic_exchange(&shared->job->failed, PYLSQ_OK);
}

pylsq_status pylsq_parallel_for(pylsq_job *job, pylsq_tasks tasks,
                                pylsq_status (*run)(void *, const pylsq_worker *, size_t)) {
    size_t threads = size_min(size_min(job->threads, MAX_THREADS), tasks.count);
    if (tasks.flops < FLOPS_PER_THREAD * (double)threads)
        threads = size_max(1, (size_t)(tasks.flops / FLOPS_PER_THREAD));

    const pylsq_arena_mark mark = job->arena.top;
    double *scratch = pylsq_take(job, size_mul(threads, padded(tasks.scratch)));
    if (!scratch)
        return PYLSQ_ERR_MEMORY;
    const pylsq_worker caller = {job, true, scratch};
    loop shared = {job, tasks, run, scratch, 0, 0, 1};
    const pylsq_status status = tasks.count == 1 ? run(tasks.context, &caller, 0)
                                                 : run_on_threads(&shared, &caller, threads);
    pylsq_arena_rewind(&job->arena, mark);
    return status;
}

typedef struct {
    void *context;
    pylsq_status (*step)(void *, const pylsq_worker *, size_t, size_t);
    atomic_size_t finished_columns;
} pipeline;

static pylsq_status run_column(void *context, const pylsq_worker *worker, size_t j) {
    pipeline *shared = context;
    for (size_t k = 0; k < j; k++) {
        PYLSQ_TRY(wait_until(worker, &shared->finished_columns, k + 1));
        PYLSQ_TRY(shared->step(shared->context, worker, j, k));
        PYLSQ_TRY(pylsq_worker_poll(worker));
    }
    PYLSQ_TRY(shared->step(shared->context, worker, j, j));
    atomic_store(&shared->finished_columns, j + 1);
    return PYLSQ_OK;
}

pylsq_status pylsq_parallel_pipeline(pylsq_job *job, pylsq_tasks tasks,
                                     pylsq_status (*step)(void *, const pylsq_worker *, size_t,
                                                          size_t)) {
    pipeline shared = {tasks.context, step, 0};
    tasks.context = &shared;
    return pylsq_parallel_for(job, tasks, run_column);
}
