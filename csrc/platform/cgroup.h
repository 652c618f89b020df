/* The limits that Linux's control groups, of version 1 or 2, put on this process. */
#ifndef PYLSQ_PLATFORM_CGROUP_H
#define PYLSQ_PLATFORM_CGROUP_H

#include <stddef.h>

typedef struct {
    size_t cpus, bytes; /* SIZE_MAX for no limit */
} pylsq_cgroup_limits;

/* The least over the process's own groups and all above them. `membership` is /proc/self/cgroup,
 * and `mount` is /sys/fs/cgroup. */
pylsq_cgroup_limits pylsq_read_cgroup_limits(const char *membership, const char *mount);

#endif
