/* The firmware's side of altimeter.py, which tunes the filter and writes altimeter.h.
 * `make embedded` runs the two, and replays another log on an emulated Cortex-M4. */
#include "altimeter.h"

static float memory[ALTIMETER_SIZE];
static pylsqf_kalman filter;

bool start_altimeter(void) {
    return altimeter_start(&filter, memory, ALTIMETER_SIZE) == PYLSQ_OK;
}

/* At 50 Hz. barometer is NaN when it has no new reading. A refused step changes nothing. */
float on_sample(float barometer, float accelerometer) {
    const float reading[] = {barometer, accelerometer};
    pylsqf_kalman_step(&filter, reading, NULL);
    return filter.x[0];
}
