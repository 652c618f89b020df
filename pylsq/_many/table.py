"""One table of rows that many problems take theirs from."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pylsq._ext import core
from pylsq._inputs import arrays, options
from pylsq._inputs.arrays import Readable
from pylsq._inputs.rows import Observed, gather_rows
from pylsq._inputs.terms import find_labels
from pylsq._many.result import Model
from pylsq._many.rowless import NoiseKind


def check_common_noise(keyword: str | None, values: Readable | None, missing: object) -> None:
    """Noise that all problems share is the call's own input, so a fault in it is an error."""
    if keyword is None or values is None:
        return
    bad = np.isinf(values) | ((values <= 0) if keyword == "sigma" else (values < 0))
    bad |= np.isnan(values) & (values.ndim == 0 or missing != "drop")
    if bad.any():
        where = keyword + "".join(f"[{i}]" for i in np.argwhere(bad)[0])
        rule = "positive" if keyword == "sigma" else "at least 0"
        raise ValueError(f"{where} is {values[bad].flat[0]:g}, but must be finite and {rule}")


def read_table(
    X: object, observed: Observed, intercept: object, penalty: object, names: Iterable[str] | None
) -> tuple[core.Rows, Model]:
    constant, design = options.flag(intercept, "intercept"), arrays.as_design(X)
    rows = gather_rows(X, design, observed, constant, may_be_empty=True)
    keyword, values = rows.noise_keyword, rows.noise_values
    if values is not None and values.size and values.strides == (0,):
        check_common_noise(keyword, np.asarray(values[0]), observed.missing)
    labels = find_labels(X, observed.y, names, design.shape[1], constant)
    noise = NoiseKind.of(keyword, values)
    return rows, Model(
        design.shape[1] + constant, constant, rows.known_scale, labels, noise, penalty
    )
