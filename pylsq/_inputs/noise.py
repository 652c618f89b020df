"""The noise keywords: `weights`, `sigma` and `y_cov`."""

import numpy as np

from pylsq._ext import core
from pylsq._inputs.arrays import Floats, Readable, as_column, as_floats, as_floats_with_nan


def stated_noise(**keywords: object) -> tuple[str | None, object]:
    """The one keyword that was given, and its value."""
    given = [item for item in keywords.items() if item[1] is not None]
    if len(given) > 1:
        raise ValueError(f"state the noise once, not as {' and '.join(name for name, _ in given)}")
    return given[0] if given else (None, None)


def _per_row(values: Readable, keyword: str, rows: int, of: str = "X") -> Floats:
    """A private copy, in which a scalar takes no room."""
    if values.ndim == 0:
        return np.broadcast_to(values.astype(np.float64), rows)
    core.require_memory(rows)
    return as_column(values, keyword, rows, of).astype(np.float64)


def noise_values(keyword: str, value: object, rows: int, of: str = "X") -> Readable:
    """In the shape that the C core takes, which checks the values."""
    if keyword != "y_cov":
        return _per_row(as_floats(value, keyword), keyword, rows, of)
    matrix = as_floats_with_nan(value, keyword)
    if matrix.shape != (rows, rows):
        hint = "; for independent errors, pass sigma" * (matrix.ndim < 2)
        raise ValueError(f"y_cov must have shape ({rows}, {rows}), not {matrix.shape}{hint}")
    return matrix


def _as_deviation(values: Floats, keyword: str) -> Floats:
    return values if keyword == "sigma" else 1 / np.sqrt(values)


def _shared_noise(solution: core.Solution) -> Floats | None:
    """The weight or sigma of the rows used, if they all had the same."""
    values = solution.row_noise
    if values is None or not solution.has_rows:
        return values
    used = values[(values > 0) & ~np.isnan(solution.residuals)]
    return used[:1] if used.min() == used.max() else None


def new_point_deviation(
    solution: core.Solution, rows: int, sigma: object, weights: object
) -> Floats | float:
    """The standard deviation of new observations, for a prediction band."""
    keyword, value = stated_noise(sigma=sigma, weights=weights)
    fitted_with = solution.noise_keyword
    needed = "sigma" if fitted_with == "y_cov" else fitted_with
    if keyword is None:
        if needed is None:
            return solution.scale
        shared = _shared_noise(solution)
        if shared is None:
            raise ValueError(
                f"a prediction band needs {needed} for the new points, because the fit's "
                f"{fitted_with} does not give one noise level for all rows"
            )
        return solution.scale * _as_deviation(shared, needed)
    if needed not in (None, keyword):
        raise ValueError(f"after a fit with {fitted_with}, a band takes {needed}, not {keyword}")

    values = _per_row(as_floats_with_nan(value, keyword), keyword, rows)
    bad = np.flatnonzero((values <= 0) | np.isinf(values))
    if bad.size:
        raise ValueError(
            f"{keyword}[{bad[0]}] is {values[bad[0]]:g}, but must be positive and finite"
        )
    absolute = needed is None and keyword == "sigma"
    return (1.0 if absolute else solution.scale) * _as_deviation(values, keyword)
