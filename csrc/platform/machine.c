#include "platform/machine.h"

#include <fcntl.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "platform/memory.h"
#include "pylsq/runtime.h"

static _Atomic(const pylsq_kernels *) active_kernels;
static atomic_size_t thread_count;

/* Up to two leading integers of a small file; "max" and missing files leave zeros. */
static void read_limit(const char *path, size_t numbers[2]) {
    char text[64] = {0};
    numbers[0] = numbers[1] = 0;
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return;
    if (read(file, text, sizeof text - 1) > 0) {
        char *rest;
        numbers[0] = strtoul(text, &rest, 10);
        numbers[1] = strtoul(rest, NULL, 10);
    }
    close(file);
}

size_t pylsq_usable_memory(void) {
    const long pages = sysconf(_SC_PHYS_PAGES), page_size = sysconf(_SC_PAGESIZE);
    size_t bytes = pages > 0 ? size_mul((size_t)pages, (size_t)page_size) : SIZE_MAX / 2;
    size_t limit[2];
    read_limit("/sys/fs/cgroup/memory.max", limit);
    if (limit[0])
        bytes = size_min(bytes, limit[0]);
    struct rlimit addresses;
    if (getrlimit(RLIMIT_AS, &addresses) == 0 && addresses.rlim_cur < bytes)
        bytes = (size_t)addresses.rlim_cur;
    return bytes - bytes / 8;
}

static size_t usable_cpus(void) {
    const long online = sysconf(_SC_NPROCESSORS_ONLN);
    size_t cpus = online > 0 ? (size_t)online : 1;
#ifdef CPU_COUNT
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        cpus = (size_t)CPU_COUNT(&allowed);
#endif
    size_t quota[2]; /* run time, period */
    read_limit("/sys/fs/cgroup/cpu.max", quota);
    return quota[0] && quota[1] ? size_min(cpus, ceil_div(quota[0], quota[1])) : cpus;
}

void pylsq_set_threads(size_t count) {
    atomic_store(&thread_count, count);
}

size_t pylsq_get_threads(void) {
    size_t count = atomic_load_explicit(&thread_count, memory_order_relaxed);
    if (count)
        return count;
    const char *setting = getenv("PYLSQ_NUM_THREADS");
    const long requested = setting ? strtol(setting, NULL, 10) : 0;
    const size_t chosen = requested > 0 ? (size_t)requested : usable_cpus();
    return atomic_compare_exchange_strong(&thread_count, &count, chosen) ? chosen : count;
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
