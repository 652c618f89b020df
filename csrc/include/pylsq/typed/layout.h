/* Private. A layout lists the parts of a filter's memory once. These make a size and members of it.
 */
#ifndef PYLSQ_TYPED_LAYOUT_H
#define PYLSQ_TYPED_LAYOUT_H

#include <stdbool.h>
#include <stddef.h>

#include "pylsq/status.h"

#define PYLSQ_PART_SIZE_(name, count) +(count)
#define PYLSQ_PART_MEMBER_(name, count) PYLSQ_SCALAR *name;

#endif
