/* What the hardware and the operating system give this process. */
#ifndef PYLSQ_PLATFORM_MACHINE_H
#define PYLSQ_PLATFORM_MACHINE_H

#include <stdbool.h>
#include <stddef.h>

#include "kernels/kernels.h"

/* Bytes: physical memory, or the container's or the process's limit, less a margin. */
size_t pylsq_usable_memory(void);

const pylsq_kernels *pylsq_active_kernels(void);

/* The kernels this CPU runs, narrowest first; NULL past the last. */
const pylsq_kernels *pylsq_available_kernels(size_t index);

/* False if this CPU does not run that kernel. Calls under way keep the one they began with. */
bool pylsq_select_kernels(const char *name);

#endif
