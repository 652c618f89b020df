/* Limits are found in made-up trees, laid out as each kind of host lays them out. */
#include <ftw.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "check.h"
#include "platform/cgroup.h"

#define NONE SIZE_MAX
#define V1_NO_LIMIT "9223372036854771712\n"

typedef struct {
    const char *name, *membership;
    size_t cpus, bytes;
    const char *files[8][2];
} host;

static const host HOSTS[] = {
    {"a container with its own namespace",
     "0::/\n",
     2,
     5000,
     {{"cpu.max", "150000 100000\n"}, {"memory.max", "5000\n"}}},
    {"no limit", "0::/a\n", NONE, NONE, {{"a/cpu.max", "max 100000\n"}, {"a/memory.max", "max\n"}}},
    {"a unit in a tighter slice, beside another",
     "0::/work.slice/a:b.service\n",
     3,
     4000,
     {{"work.slice/a:b.service/cpu.max", "30000 10000\n"},
      {"work.slice/a:b.service/memory.max", "9000\n"},
      {"work.slice/cpu.max", "800000 100000\n"},
      {"work.slice/memory.max", "4000\n"},
      {"work.slice/other/memory.max", "10\n"},
      {"a:b.service/memory.max", "20\n"}}},
    {"a batch job under version 1",
     "5:cpuset:/other\n4:memory:/job/step\n3:cpuacct,cpu:/job\n1:name=systemd:/other\n0::/\n",
     4,
     7000,
     {{"cpu/job/cpu.cfs_quota_us", "400000\n"},
      {"cpu/job/cpu.cfs_period_us", "100000\n"},
      {"cpu/cpu.cfs_quota_us", "-1\n"},
      {"cpu/cpu.cfs_period_us", "100000\n"},
      {"cpu/other/cpu.cfs_quota_us", "100000\n"},
      {"cpu/other/cpu.cfs_period_us", "100000\n"},
      {"memory/job/step/memory.limit_in_bytes", V1_NO_LIMIT},
      {"memory/job/memory.limit_in_bytes", "7000\n"}}},
    {"a container that mounts only its own part",
     "4:memory:/docker/abc/inner\n3:cpu,cpuacct:/docker/abc\n",
     1,
     600,
     {{"cpu/cpu.cfs_quota_us", "50000\n"},
      {"cpu/cpu.cfs_period_us", "100000\n"},
      {"memory/inner/memory.limit_in_bytes", "600\n"},
      {"memory/memory.limit_in_bytes", "800\n"}}},
    {"a group outside the namespace", "0::/../..\n", NONE, 300, {{"memory.max", "300\n"}}},
    {"no membership to read", "", NONE, 300, {{"memory.max", "300\n"}}},
    {"nonsense", "\n:\nx\n0::/a\n", NONE, NONE, {{"a/cpu.max", "5"}, {"a/memory.max", ""}}},
};

static void put(const char *folder, const char *name, const char *text) {
    char path[256];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
        *slash = 0;
        mkdir(path, 0700);
        *slash = '/';
    }
    FILE *file = fopen(path, "w");
    CHECK(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

int main(void) {
    char folder[] = "/tmp/pylsq-cgroup-XXXXXX";
    CHECK(mkdtemp(folder) && chdir(folder) == 0);
    for (const host *h = HOSTS; h < HOSTS + sizeof HOSTS / sizeof *HOSTS; h++) {
        fprintf(stderr, "%s\n", h->name);
        put("host", "membership", h->membership);
        for (size_t i = 0; i < 8 && h->files[i][0]; i++)
            put("host/mount", h->files[i][0], h->files[i][1]);
        const pylsq_cgroup_limits found = pylsq_read_cgroup_limits("host/membership", "host/mount");
        CHECK(nftw("host", remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0);
        CHECK(found.cpus == h->cpus && found.bytes == h->bytes);
    }
    CHECK(rmdir(folder) == 0);
    return 0;
}
