"""From a logged run to tuned firmware: writes the header that altimeter.c includes.

A lift has a barometer, which sometimes spikes, and an accelerometer. Neither noise is known.

    python examples/altimeter.py build/altimeter.h
"""

import sys
from pathlib import Path

import numpy as np

import pylsq

DT = 0.02  # seconds
BAROMETER, ACCELEROMETER, JERK = 0.4, 0.15, 0.5  # the true noise, which tuning must find


def logged_run(steps, seed):
    """Stands in for the log. Returns the readings and the true height."""
    rng = np.random.default_rng(seed)
    acceleration = np.cumsum(rng.normal(0, JERK * DT, steps))
    height = 120 + np.cumsum(np.cumsum(acceleration) * DT) * DT
    readings = np.column_stack([height, acceleration])
    readings += rng.normal(0, [BAROMETER, ACCELEROMETER], readings.shape)
    readings[150::200, 0] += 30
    readings[1::2, 0] = np.nan  # the barometer runs at half the rate
    return readings, height


# The state is height, speed and acceleration. The noises are guesses.
A = np.array([[1, DT, DT**2], [0, 1, DT], [0, 0, 1]])
guess = pylsq.Kalman(
    A,
    C=[[1, 0, 0], [0, 0, 1]],
    Q=np.outer(A[:, 2], A[:, 2]) * 1e-3,
    R=[1, 1],
    P0="diffuse",
    gate=0.9999,
    dtype=np.float32,
)
log, _ = logged_run(1500, seed=0)
tuned = guess.tune(log)

barometer, accelerometer = np.sqrt(np.diag(tuned.R))
print(f"barometer {barometer:.3f} m, accelerometer {accelerometer:.3f} m/s^2")
print(f"jerk {np.sqrt(tuned.Q[2, 2]) / DT:.2f} m/s^3; {tuned.filter(log).rejected.sum()} spikes")
Path(sys.argv[1] if len(sys.argv) > 1 else "altimeter.h").write_text(pylsq.to_c(tuned, "altimeter"))
