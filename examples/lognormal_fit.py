"""A lognormal multivariate fit: the mass of simulated trees from their girth and height."""

import numpy as np

import pylsq

rng = np.random.default_rng(0)


def trees(count: int) -> tuple[np.ndarray, np.ndarray]:
    girth = rng.lognormal(0, 0.4, count)
    height = 18 * girth**0.7 * rng.lognormal(0, 0.15, count)
    mass = 25 * girth**2 * height * rng.lognormal(0, 0.1, count)
    return np.column_stack([girth, height]), mass


model = pylsq.fit_decorrelated(*trees(200))
print(model)

typical = model.band([1.0, 18.0], kind="prediction")
print(f"\nGirth 1 m, height 18 m: {typical.value[0]:.0f} kg", end=" ")
print(f"(95% of trees: {typical.lower[0]:.0f} to {typical.upper[0]:.0f})")

sizes, masses = trees(2000)
band = model.band(sizes, kind="prediction")
covered = np.mean((band.lower < masses) & (masses < band.upper))
print(f"The band holds {covered:.1%} of 2000 new trees.")
