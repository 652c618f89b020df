/* Plays a log to examples/altimeter.c, in place of its sensors. */
#include <stdbool.h>

#include "board.h"

bool start_altimeter(void);
float on_sample(float barometer, float accelerometer);

static const word readings[][2] = {
#include "readings.inc"
};
static float heights[sizeof readings / sizeof *readings];

void run_program(void) {
    const size_t count = start_altimeter() ? sizeof heights / sizeof *heights : 0;
    for (size_t k = 0; k < count; k++)
        heights[k] = on_sample(readings[k][0].value, readings[k][1].value);
    report("heights", heights, count);
}
