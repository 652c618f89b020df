#include "platform/helpers.h"

#include <sched.h>
#include <stdint.h>
#include <time.h>

/* A wait spins, then yields, then sleeps. Beside a busy thread, a yield costs a whole time slice.
 * A sleep frees the CPU for the thread that is waited for. */
static const double SPIN_SECONDS = 2e-5, YIELD_SECONDS = 2e-4;
static const double ROLL_CALL_SECONDS = 5e-6;

double pylsq_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static void relax(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

void pylsq_pause(double *since) {
    const double now = pylsq_seconds();
    if (*since == 0)
        *since = now;
    if (now - *since > YIELD_SECONDS)
        nanosleep(&(struct timespec){.tv_nsec = 50000}, NULL);
    else if (now - *since > SPIN_SECONDS)
        sched_yield();
    else
        relax();
}

#ifdef __GLIBC__
/* Linux often queues a new thread behind its busy parent, even beside an idle CPU, so each is born
 * elsewhere and then sets itself free. */
static void place_elsewhere(pthread_attr_t *attributes) {
    cpu_set_t elsewhere;
    const int here = sched_getcpu();
    if (here < 0 || sched_getaffinity(0, sizeof elsewhere, &elsewhere))
        return;
    CPU_CLR((size_t)here, &elsewhere);
    if (CPU_COUNT(&elsewhere))
        pthread_attr_setaffinity_np(attributes, sizeof elsewhere, &elsewhere);
}

static void run_anywhere(pthread_t caller) {
    cpu_set_t allowed;
    if (!pthread_getaffinity_np(caller, sizeof allowed, &allowed))
        sched_setaffinity(0, sizeof allowed, &allowed);
}

/* The thread must not have ended, or glibc would pin the caller instead. */
static void bring_here(pthread_t thread) {
    cpu_set_t only;
    const int here = sched_getcpu();
    if (here < 0)
        return;
    CPU_ZERO(&only);
    CPU_SET((size_t)here, &only);
    pthread_setaffinity_np(thread, sizeof only, &only);
}
#else
#define place_elsewhere(attributes) (void)0
#define run_anywhere(caller) (void)0
#define bring_here(thread) (void)0
#endif

static void *helper_main(void *argument) {
    pylsq_helper *self = argument;
    pylsq_helpers *helpers = self->all;
    run_anywhere(helpers->caller);
    for (size_t heard = 0;;) {
        for (double since = 0; atomic_load(&helpers->signal) == heard;)
            pylsq_pause(&since);
        if ((heard = atomic_load(&helpers->signal)) == SIZE_MAX)
            return NULL;
        atomic_store(&self->heard, heard);
        atomic_fetch_add(&helpers->inside, 1);
        pylsq_work *work = atomic_load(&helpers->work);
        if (work)
            work->help(work);
        atomic_fetch_sub(&helpers->inside, 1);
    }
}

void pylsq_helpers_offer(pylsq_helpers *helpers, pylsq_work *work, size_t wanted) {
    atomic_store(&helpers->work, work);
    atomic_fetch_add(&helpers->signal, 1);
    pthread_attr_t attributes;
    if (helpers->count >= wanted || pthread_attr_init(&attributes))
        return;
    if (helpers->count == 0)
        helpers->caller = pthread_self();
    place_elsewhere(&attributes);
    for (; helpers->count < wanted; helpers->count++) {
        pylsq_helper *helper = &helpers->each[helpers->count];
        helper->all = helpers;
        atomic_init(&helper->heard, 0);
        if (pthread_create(&helper->thread, &attributes, helper_main, helper))
            break;
    }
    pthread_attr_destroy(&attributes);
}

bool pylsq_helpers_withdraw(pylsq_helpers *helpers) {
    atomic_store(&helpers->work, NULL);
    return atomic_load(&helpers->inside) == 0;
}

/* A helper that misses a roll call may be queued behind another thread, such as NumPy's after a
 * product, and would need milliseconds just to end. It ends on the caller's CPU instead. */
void pylsq_helpers_end(pylsq_helpers *helpers) {
    if (helpers->count == 0)
        return;
    const size_t roll_call = atomic_fetch_add(&helpers->signal, 1) + 1;
    const double until = pylsq_seconds() + ROLL_CALL_SECONDS;
    for (pylsq_helper *helper = helpers->each; helper < helpers->each + helpers->count; helper++) {
        while (atomic_load(&helper->heard) != roll_call && pylsq_seconds() < until)
            relax();
        if (atomic_load(&helper->heard) != roll_call)
            bring_here(helper->thread);
    }
    atomic_store(&helpers->signal, SIZE_MAX);
    while (helpers->count)
        pthread_join(helpers->each[--helpers->count].thread, NULL);
}
