"""X, y and the noise keywords, checked against each other."""

from typing import NamedTuple

from pylsq._ext import core
from pylsq._inputs import arrays, frames, noise, options
from pylsq._inputs.arrays import Readable


class Observed(NamedTuple):
    """y and what is said about it, as the user gave them."""

    y: object
    sigma: object = None
    weights: object = None
    y_cov: object = None
    rescale: object = False
    missing: object = "raise"


def gather_rows(
    source: object,
    design: Readable,
    observed: Observed,
    intercept: bool = False,
    name: str = "X",
    may_be_empty: bool = False,
) -> core.Rows:
    """`design` holds the numbers of `source`, which the user knows by this name."""
    y, sigma, weights, y_cov, rescale, missing = observed
    keyword, stated = noise.stated_noise(sigma=sigma, weights=weights, y_cov=y_cov)
    count = len(design)
    values = arrays.as_column(arrays.as_floats(y, "y"), "y", count, name)
    if count == 0 and not may_be_empty:
        raise ValueError(f"{name} and y have no rows")
    if design.ndim == 2 and design.shape[1] == 0 and not intercept:
        raise ValueError("X has no columns; for a constant alone, pass intercept=True")
    noise_values = noise.noise_values(keyword, stated, count, name) if keyword else None
    frames.check_indexes(**{name: source}, y=y, sigma=sigma, weights=weights, y_cov=y_cov)
    return core.Rows(
        design,
        values,
        intercept,
        keyword,
        noise_values,
        options.flag(rescale, "rescale"),
        arrays.masked_rows(count, source, y, sigma, weights),
        options.drops_missing(missing),
        name == "x",
    )


def rows_in_use(rows: core.Rows) -> arrays.Mask | None:
    """None if all are."""
    used = None if rows.skip is None else ~rows.skip
    if rows.noise_keyword == "weights" and rows.noise_values is not None:
        weighted: arrays.Mask = rows.noise_values != 0
        return weighted if used is None else used & weighted
    return used
