#include "platform/cgroup.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "platform/memory.h"

enum {
    LONGEST_PATH = 1024,
    LONGEST_MEMBERSHIP = 4096
};

/* Empty if the file cannot be read. */
static void read_text(const char *path, char *text, size_t size) {
    size_t length = 0;
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file >= 0) {
        for (ssize_t got; (got = read(file, text + length, size - 1 - length)) > 0;)
            length += (size_t)got;
        close(file);
    }
    text[length] = 0;
}

/* The number at this place in a file, counted from 0. "max", -1 and a missing file give 0. */
static size_t read_number(const char *folder, const char *name, int place) {
    char path[LONGEST_PATH + 32], text[64], *rest = text;
    snprintf(path, sizeof path, "%s/%s", folder, name);
    read_text(path, text, sizeof text);
    long long number = 0;
    for (int i = 0; i <= place; i++)
        number = strtoll(rest, &rest, 10);
    return number > 0 && (unsigned long long)number <= SIZE_MAX ? (size_t)number : 0;
}

static void limit_cpus(pylsq_cgroup_limits *limits, size_t run_time, size_t period) {
    if (run_time && period)
        limits->cpus = size_min(limits->cpus, ceil_div(run_time, period));
}

static void limit_bytes(pylsq_cgroup_limits *limits, size_t bytes) {
    if (bytes)
        limits->bytes = size_min(limits->bytes, bytes);
}

static void read_version_2(const char *folder, pylsq_cgroup_limits *limits) {
    limit_cpus(limits, read_number(folder, "cpu.max", 0), read_number(folder, "cpu.max", 1));
    limit_bytes(limits, read_number(folder, "memory.max", 0));
}

static void read_version_1(const char *folder, pylsq_cgroup_limits *limits) {
    limit_cpus(limits, read_number(folder, "cpu.cfs_quota_us", 0),
               read_number(folder, "cpu.cfs_period_us", 0));
    limit_bytes(limits, read_number(folder, "memory.limit_in_bytes", 0));
}

/* Reads the folder of a group and each above it. A container may have only its own part of the
 * tree mounted, so the group's path loses leading names until it names a folder. */
static void read_upwards(const char *mount, const char *tree, const char *group,
                         void (*read_folder)(const char *, pylsq_cgroup_limits *),
                         pylsq_cgroup_limits *limits) {
    char folder[LONGEST_PATH];
    const size_t top = strlen(mount) + strlen(tree);
    for (; *group; group += 1 + strcspn(group + 1, "/")) {
        snprintf(folder, sizeof folder, "%s%s%s", mount, tree, group);
        if (!strstr(group, "/..") && access(folder, F_OK) == 0)
            break;
    }
    snprintf(folder, sizeof folder, "%s%s%s", mount, tree, group);
    for (;;) {
        read_folder(folder, limits);
        char *last = strrchr(folder, '/');
        if (!last || last < folder + top)
            return;
        *last = 0;
    }
}

static bool lists(const char *names, const char *name) {
    for (size_t length; (length = strcspn(names, ",")) > 0; names += length + !!names[length])
        if (length == strlen(name) && strncmp(names, name, length) == 0)
            return true;
    return false;
}

pylsq_cgroup_limits pylsq_read_cgroup_limits(const char *membership, const char *mount) {
    pylsq_cgroup_limits limits = {SIZE_MAX, SIZE_MAX};
    char text[LONGEST_MEMBERSHIP], *rest;
    read_text(membership, text, sizeof text);
    if (!*text)
        read_version_2(mount, &limits);
    /* Each line is number:controllers:path, with no controllers for version 2. */
    for (char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
        char *controllers = strchr(line, ':');
        char *group = controllers ? strchr(++controllers, ':') : NULL;
        if (!group)
            continue;
        *group++ = 0;
        if (!*controllers)
            read_upwards(mount, "", group, read_version_2, &limits);
        if (lists(controllers, "cpu"))
            read_upwards(mount, "/cpu", group, read_version_1, &limits);
        if (lists(controllers, "memory"))
            read_upwards(mount, "/memory", group, read_version_1, &limits);
    }
    return limits;
}
