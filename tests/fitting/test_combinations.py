"""The manual's table of options is true: a pair fits, or is refused by name."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest

import pylsq

ROWS = 60
OPTIONS = {
    "sigma": 0.3,
    "weights": np.linspace(1, 2, ROWS),
    "y_cov": 0.08 * np.eye(ROWS) + 0.01,
    "correlation": pylsq.Autoregressive(phi=0.3),
    "cov_type": "HC3",
    "loss": "huber",
    "x_sigma": 0.02,
    "penalty": pylsq.Tikhonov(0.1),
    "constraints": ([[1, 1]], [3]),
    "bounds": (0, [np.inf, 1.9]),
}
SAID_FOR = {"cov_type": "cov_type|HC3", "x_sigma": "x_sigma|errors in x"}


def documented():
    page = (Path(__file__).parents[2] / "docs" / "options.md").read_text()
    header, _, *rows = re.search(r"(?m)(^\|.*\n)+", page)[0].splitlines()
    columns = re.findall(r"`(\w+)`", header)
    cells = [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in rows]
    return {(row[0], name): row[1 + k] for row in cells for k, name in enumerate(columns)}


@pytest.mark.parametrize("pair", list(itertools.combinations(OPTIONS, 2)), ids="+".join)
def test_pairs(pair):
    x = np.linspace(0, 4, ROWS)
    y = 1 + 2 * x + np.random.default_rng(0).normal(0, 0.3, ROWS)
    options = {name: OPTIONS[name] for name in pair}
    if "x_sigma" in pair and not {"sigma", "weights", "y_cov"} & set(pair):
        options["sigma"] = 0.3
    exact_ones = options | ({"x_sigma": [0, options["x_sigma"]]} if "x_sigma" in pair else {})
    formula = "y ~ 0 + one + x" if "penalty" in pair else "y ~ x"  # which spares an intercept
    calls = [
        lambda: pylsq.fit(np.column_stack([x**0, x]), y, **exact_ones),
        lambda: pylsq.fit_poly(x, y, 1, **options),
        lambda: pylsq.fit_curve(x, y, pylsq.basis.Powers([0, 1]), **options),
        lambda: pylsq.fit_formula(formula, {"one": x**0, "x": x, "y": y}, **options),
    ]
    if documented()[pair[::-1]] == "no":
        for call in calls:
            with pytest.raises(ValueError, match="|".join(SAID_FOR.get(n, n) for n in pair)):
                call()
        return
    first, *others = (call() for call in calls)
    np.testing.assert_allclose(first.coef, [1, 2], atol=0.4)
    for other in others:
        np.testing.assert_allclose([other.coef, other.stderr], [first.coef, first.stderr], 1e-6)
