"""Scatter plots that stay quick at any size."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylsq._inputs.arrays import Floats, Readable
from pylsq._plots.axes import Axes

_FEW = 2000  # beyond it, error bars only hide each other
_CELLS = 300  # each way; a cell is smaller than a marker


def _cell_of(values: Readable) -> NDArray[np.intp]:
    low, high = float(values.min()), float(values.max())
    return ((values - low) * ((_CELLS - 1) / (high - low or 1))).astype(np.intp)


def visible(x: Readable, y: Readable) -> NDArray[np.intp]:
    """One point from each cell of a fine grid that has any, so that every outlier stays."""
    if len(x) <= _FEW:
        return np.arange(len(x))
    owners = np.full(_CELLS * _CELLS, -1)
    owners[_cell_of(x) * _CELLS + _cell_of(y)] = np.arange(len(x))
    return np.sort(owners[owners >= 0])


def scatter(
    ax: Axes,
    x: Readable,
    y: Readable,
    errors: Floats | None = None,
    place: Any = None,
    x_errors: Floats | None = None,
    **style: Any,
) -> None:
    """`place` turns x into what the axis shows."""
    shown, few = visible(x, y), len(x) <= _FEW
    at = x[shown] if place is None else place(x[shown])
    size = 4 if len(x) <= 200 else 2.5 if few else 1.5
    style = {
        "marker": "o",
        "markersize": size,
        "markeredgewidth": 0,
        "linestyle": "none",
        "color": "0.25" if few else "0.7",
        "zorder": 2 if few else 0.5,  # a cloud would hide the bands
        **style,
    }
    if errors is not None and few:
        across = None
        if x_errors is not None:
            ends = np.array([x - x_errors, x + x_errors])
            across = np.abs((ends if place is None else place(ends)) - at)
        ax.errorbar(at, y, errors, across, elinewidth=0.8, **style)
    else:
        ax.plot(at, y[shown], rasterized=not few, **style)


def ring_style(count: int) -> dict[str, Any]:
    """For marks around some of a scatter of this many points."""
    size, width = (10, 1.2) if count <= 200 else (5.5, 0.8) if count <= _FEW else (3, 0.4)
    shape = {"marker": "o", "fillstyle": "none", "linestyle": "none", "color": "tab:red"}
    return {**shape, "markersize": size, "markeredgewidth": width}
