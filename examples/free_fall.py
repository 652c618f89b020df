"""g from a timed fall, in two ways, on simulated readings."""

import numpy as np

import pylsq

TRUE_G = 9.807
rng = np.random.default_rng(0)

# One drop through a measured height: g = 2 h / t^2.
single = pylsq.propagate(lambda z: 2 * z[0] / z[1] ** 2, [2.000, 0.639], sigma=[0.002, 0.003])
print(f"One drop: g = {single}")
print(f"The clock gives {single.contributions[1]:.0%} of the variance.\n")

# A strobe picture of one fall, from an unknown start, with a ruler good to 2 mm.
time = np.arange(1, 13) * 0.05
distance = 0.01 + 0.2 * time + TRUE_G / 2 * time**2 + rng.normal(0, 0.002, len(time))
fall = pylsq.fit_poly(time, distance, 2, sigma=0.002, names=["start", "speed", "g / 2"])
print(fall)
g = fall.propagate(lambda coef: 2 * coef[2])
speed = fall.derivative(0.5)
print(f"\nThe whole fall: g = {g}")
print(f"Speed at 0.5 s: {speed.value:.3f} +- {speed.stderr:.3f}")
