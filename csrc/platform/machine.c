#include "platform/machine.h"

#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "platform/cgroup.h"
#include "platform/helpers.h"
#include "platform/memory.h"
#include "pylsq/runtime.h"

/* Reading the limits opens a dozen files, and they seldom change. */
static const double CGROUP_FRESH_SECONDS = 1;

/* How joblib, Dask and batch systems limit a worker. The first that is set counts. */
static const char *const POOL_VARIABLES[] = {"OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS",
                                             "MKL_NUM_THREADS", "BLIS_NUM_THREADS", NULL};

static _Atomic(const pylsq_kernels *) active_kernels;
static atomic_size_t chosen_threads;         /* or 0 */
static atomic_size_t own_setting, pool_size; /* from the environment; pool_size is 0 until read */
static atomic_size_t cgroup_cpus, cgroup_bytes;
static _Atomic double cgroup_stale_at;

static pylsq_cgroup_limits cgroup_limits(void) {
    const double now = pylsq_seconds();
    if (now >= cgroup_stale_at) {
        const pylsq_cgroup_limits limits =
            pylsq_read_cgroup_limits("/proc/self/cgroup", "/sys/fs/cgroup");
        cgroup_cpus = limits.cpus;
        cgroup_bytes = limits.bytes;
        cgroup_stale_at = now + CGROUP_FRESH_SECONDS;
    }
    return (pylsq_cgroup_limits){cgroup_cpus, cgroup_bytes};
}

size_t pylsq_usable_memory(void) {
    const long pages = sysconf(_SC_PHYS_PAGES), page_size = sysconf(_SC_PAGESIZE);
    size_t bytes = pages > 0 ? size_mul((size_t)pages, (size_t)page_size) : SIZE_MAX / 2;
    bytes = size_min(bytes, cgroup_limits().bytes);
    struct rlimit addresses;
    if (getrlimit(RLIMIT_AS, &addresses) == 0 && addresses.rlim_cur < bytes)
        bytes = (size_t)addresses.rlim_cur;
    return bytes - bytes / 8;
}

static size_t allowed_cpus(void) {
#ifdef CPU_COUNT
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return (size_t)CPU_COUNT(&allowed);
#endif
    const long online = sysconf(_SC_NPROCESSORS_ONLN);
    return online > 0 ? (size_t)online : 1;
}

/* 0 unless it starts with a positive number. OpenMP allows a list, with the outer level first. */
static size_t count_in(const char *variable) {
    const char *setting = getenv(variable);
    const long count = setting ? strtol(setting, NULL, 10) : 0;
    return count > 0 ? (size_t)count : 0;
}

/* Not on every call, since getenv is unsafe beside another thread's setenv. */
static size_t read_environment(void) {
    size_t size = 0;
    for (const char *const *variable = POOL_VARIABLES; *variable && !size; variable++)
        size = count_in(*variable);
    own_setting = count_in("PYLSQ_NUM_THREADS");
    return pool_size = size ? size : SIZE_MAX;
}

static void forget_surroundings(void) {
    pool_size = 0;
    cgroup_stale_at = 0;
}

/* A forked worker is often given limits of its own before it starts work. */
__attribute__((constructor)) static void forget_after_fork(void) {
    pthread_atfork(NULL, NULL, forget_surroundings);
}

void pylsq_set_threads(size_t count) {
    chosen_threads = count;
    pool_size = 0;
}

size_t pylsq_get_threads(void) {
    const size_t chosen = chosen_threads, known = pool_size;
    if (chosen)
        return chosen;
    const size_t pool = known ? known : read_environment(), own = own_setting;
    return own ? own : size_min(pool, size_min(allowed_cpus(), cgroup_limits().cpus));
}

const pylsq_kernels *pylsq_available_kernels(size_t index) {
    if (index == 0)
        return &pylsq_kernels_portable;
#ifdef PYLSQ_X86_KERNELS
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return NULL;
    if (index == 1)
        return &pylsq_kernels_avx2;
    if (index == 2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        return &pylsq_kernels_avx512;
#endif
    return NULL;
}

/* The kernel of that name, or else the widest. */
static const pylsq_kernels *find_kernels(const char *name) {
    const pylsq_kernels *found = pylsq_available_kernels(0);
    for (size_t i = 1; pylsq_available_kernels(i) && strcmp(found->name, name) != 0; i++)
        found = pylsq_available_kernels(i);
    return found;
}

bool pylsq_select_kernels(const char *name) {
    const pylsq_kernels *found = find_kernels(name);
    if (strcmp(found->name, name) != 0)
        return false;
    atomic_store(&active_kernels, found);
    return true;
}

const pylsq_kernels *pylsq_active_kernels(void) {
    const pylsq_kernels *kernels = atomic_load_explicit(&active_kernels, memory_order_relaxed);
    if (!kernels) {
        const char *setting = getenv("PYLSQ_KERNEL");
        kernels = find_kernels(setting ? setting : "");
        atomic_store(&active_kernels, kernels);
    }
    return kernels;
}

const char *pylsq_kernel(void) {
    return pylsq_active_kernels()->name;
}

const char *pylsq_version(void) {
    return PYLSQ_VERSION;
}
