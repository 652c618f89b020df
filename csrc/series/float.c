#define PYLSQ_SINGLE 1
#include "series/methods.h"
