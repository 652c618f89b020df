"""Correct digits on NIST's certified regressions, beside the peers, with default arguments."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import pylsq

NAMES = ["Norris", "Pontius", "NoInt1", "NoInt2", "Filip", "Longley"]
NAMES += [f"Wampler{i}" for i in range(1, 6)]


def ours(data: Any, as_curve: bool) -> tuple[Any, Any]:
    curve = as_curve and data.name != "Longley"
    fit = (
        pylsq.fit_poly(data.x, data.y, data.exponents) if curve else pylsq.fit(data.design, data.y)
    )
    return fit.coef, fit.stderr


def by_polyfit(data: Any) -> tuple[Any, Any]:
    if data.name == "Longley" or data.exponents[0] != 0:
        return None, None
    coef, cov = np.polyfit(data.x, data.y, len(data.coef) - 1, cov=True)
    return coef[::-1], np.sqrt(cov.diagonal()[::-1])


def by_statsmodels(data: Any, method: str) -> tuple[Any, Any]:
    from statsmodels.regression.linear_model import OLS

    fit = OLS(data.y, data.design).fit(method)
    return fit.params, fit.bse


def report() -> None:
    from scipy.linalg import lstsq

    if not os.environ.get("PYLSQ_REFERENCE_DATA"):
        print("Digits: skipped, since PYLSQ_REFERENCE_DATA does not name NIST's files")
        return
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from support import exact, reference_data

    def show(found: Any, certified: Any) -> str:
        if found is None:
            return "-"
        digits = exact.digits(found, certified) if np.isfinite(found).all() else 0
        return f"{np.clip(digits, 0, 15):.1f}"

    solvers = {
        "fit_poly": lambda data: ours(data, True),
        "fit": lambda data: ours(data, False),
        "np lstsq": lambda data: (np.linalg.lstsq(data.design, data.y)[0], None),
        "np polyfit": by_polyfit,
        "scipy gelsy": lambda data: (lstsq(data.design, data.y, lapack_driver="gelsy")[0], None),
        "statsmodels": lambda data: by_statsmodels(data, "pinv"),
        "with QR": lambda data: by_statsmodels(data, "qr"),
    }
    print("Digits of the coefficients / the standard errors:")
    print(" " * 10 + "".join(f"{name:>13}" for name in solvers))
    for name in NAMES:
        data = reference_data.nist(name)
        data.name = name
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            results = [solve(data) for solve in solvers.values()]
        cells = (f"{show(coef, data.coef)}/{show(errors, data.stderr)}" for coef, errors in results)
        print(f"{name:10}" + "".join(f"{cell:>13}" for cell in cells))
