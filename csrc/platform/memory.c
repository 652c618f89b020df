#include "platform/memory.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "platform/machine.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size)
#endif

enum {
    LINE = 64,
    LINE_DOUBLES = 8,
    PAGE = 4096,
    HUGE_PAGES_FROM = 4 << 20, /* bytes */
    ALWAYS_HELD = 4 << 20      /* doubles; not worth asking the system about */
};

bool pylsq_can_hold(size_t count) {
    return count <= ALWAYS_HELD || count <= pylsq_usable_memory() / sizeof(double);
}

double *pylsq_allocate(size_t count) {
    if (!pylsq_can_hold(count))
        return NULL;
    const size_t bytes = count * sizeof(double);
    /* Aligning by hand is several times quicker than aligned_alloc. */
    char *raw = malloc(bytes + LINE + sizeof raw);
    if (!raw)
        return NULL;
    char *start = raw + sizeof raw;
    start += -(uintptr_t)start % LINE;
    memcpy(start - sizeof raw, &raw, sizeof raw);
    ASAN_POISON_MEMORY_REGION(start + bytes, (size_t)(raw + LINE + sizeof raw - start));
#ifdef MADV_HUGEPAGE
    if (bytes >= HUGE_PAGES_FROM)
        madvise(start + -(uintptr_t)start % PAGE, bytes - PAGE, MADV_HUGEPAGE);
#endif
    return (double *)(void *)start;
}

void pylsq_release(void *memory) {
    if (!memory)
        return;
    void *raw;
    memcpy(&raw, (char *)memory - sizeof raw, sizeof raw);
    free(raw);
}

double *pylsq_arena_grow(pylsq_arena *arena, size_t count) {
    const size_t total = size_add(arena->top.heap_used, count);
    double *chunk = pylsq_can_hold(total) ? pylsq_allocate(count + LINE_DOUBLES) : NULL;
    if (!chunk)
        return NULL;
    memcpy(chunk, &arena->top.newest, sizeof(void *));
    arena->top.newest = chunk;
    arena->top.heap_used = total;
    return chunk + LINE_DOUBLES;
}

void pylsq_arena_rewind(pylsq_arena *arena, pylsq_arena_mark mark) {
    while (arena->top.newest != mark.newest) {
        void *chunk = arena->top.newest;
        memcpy(&arena->top.newest, chunk, sizeof(void *));
        pylsq_release(chunk);
    }
    arena->top = mark;
}
