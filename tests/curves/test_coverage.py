"""Intervals and bands cover as they claim, in seeded simulation."""

import numpy as np
import pytest

import pylsq

TRIALS = 1500
X, GRID = np.linspace(1990, 2020, 14), np.linspace(1985, 2025, 81)
COEF = np.array([40050.0, -40.02, 0.01])


@pytest.mark.parametrize("keyword", [None, "sigma", "weights"])
def test_coverage(keyword):
    rng, true = np.random.default_rng(0), np.polynomial.Polynomial(COEF)
    deviations = np.ones(14) if keyword is None else np.linspace(0.5, 2, 14)
    noise = {None: {}, "sigma": {"sigma": deviations}, "weights": {"weights": 7 / deviations**2}}
    new_noise = {None: {}, "sigma": {"sigma": 1.0}, "weights": {"weights": 7.0}}
    # Scheffe's band holds on every row that the basis spans; a curve's rows are only some of them.
    wide = 2005 + 15 * np.tan(np.linspace(-1.55, 1.55, 200))

    def holds(band, values):
        return (band.lower <= values) & (values <= band.upper)

    hits = []
    for _ in range(TRIALS):
        fit = pylsq.fit_poly(X, true(X) + deviations * rng.standard_normal(14), 2, **noise[keyword])
        lower, upper = fit.conf_int(0.9).T
        observed = true(2021) + rng.standard_normal()
        hits.append(
            [
                *((lower <= COEF) & (upper >= COEF)),
                holds(fit.band(2021, 0.9), true(2021)),
                holds(fit.derivative(2021, level=0.9), true.deriv()(2021)),
                holds(fit.band(2021, 0.9, "prediction", **new_noise[keyword]), observed),
                holds(fit.band(wide, 0.9, "simultaneous"), true(wide)).all(),
                holds(fit.band(GRID, 0.9), true(GRID)).all(),
            ]
        )
    *pointwise, simultaneous, pointwise_everywhere = np.mean(hits, axis=0)
    allowed = 3 * np.sqrt(0.09 / TRIALS)
    assert np.abs(np.array(pointwise) - 0.9).max() < allowed
    assert 0.9 - allowed < simultaneous < 0.93 + allowed
    assert pointwise_everywhere < 0.75
