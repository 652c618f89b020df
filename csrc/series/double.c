#define PYLSQ_SINGLE 0
#include "series/methods.h"
