"""H. P. Gavin's polynomial example: a quartic, and the same without its linear term.

Run it with a file name for the figure.
"""

import sys

import numpy as np
from matplotlib import pyplot

import pylsq

x = np.linspace(-1, 1, 40)
y = -np.cos(4 * x) + x**3 * np.exp(-x / 3) + np.random.default_rng(1).normal(0, 0.2, len(x))

quartic = pylsq.fit_poly(x, y, 4)
reduced = pylsq.fit_poly(x, y, [0, 2, 3, 4])
print(quartic, reduced, sep="\n\n")
print(f"\nBackward elimination:\n{pylsq.select_terms(x, y, range(5))}")

figure, axes = pyplot.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
for ax, fit in zip(axes, (quartic, reduced), strict=True):
    fit.plot(ax).set_title(f"{', '.join(fit.names)}:  aicc {fit.aicc:.1f}", fontsize="medium")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "gavin_polynomial.png", dpi=100)
