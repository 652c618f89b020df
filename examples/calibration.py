"""A calibration curve that must pass through a certified point, on simulated readings.

Run it with a file name for the figure.
"""

import sys

import numpy as np

import pylsq

load = np.linspace(5, 100, 12)
reading = 0.2 * load - 4e-4 * load**2 + np.random.default_rng(2).normal(0, 0.3, len(load))

free = pylsq.fit_poly(load, reading, 2, sigma=0.3)
forced = pylsq.fit_poly(load, reading, 2, sigma=0.3, constraints=[pylsq.Through(50, 9.0)])
print(forced)
print(f"\nThe constraint adds {forced.chi2 - free.chi2:.2f} to chi2; about 1 is to be expected.")
print(f"At a load of 40, the error falls from {free.band(40).stderr:.3f}", end=" ")
print(f"to {forced.band(40).stderr:.3f}.")

ax = forced.plot(bands=["confidence"])
ax.set(xlabel="load", ylabel="reading")
ax.figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "calibration.png")
