"""Bases, and the choice between models."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pylsq._inputs.given import Floats
from pylsq._plots.axes import MOST_LABELS, Axes, given_or_new, plain_text


def plot_basis(
    ax: Axes | None, x: Floats, design: Floats, names: Sequence[str], origin: object
) -> Axes:
    ax = given_or_new(ax)
    ax.plot(x, design, linewidth=1.2, label=[plain_text(name) for name in names])
    ax.set(xlabel="x" if origin is None else f"days since {origin}", ylabel="value")
    if len(names) <= MOST_LABELS:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")
    return ax


def plot_selection(ax: Axes | None, table: NDArray[np.void], criterion: str, terms: int) -> Axes:
    by_degree = all(row == tuple(range(len(row))) for row in table["exponents"])
    axis = "degree" if by_degree else "terms"
    figure = "aicc" if criterion == "uncertainty" else criterion
    chosen = table[table["terms"] == terms]
    ax = given_or_new(ax)
    (line,) = ax.plot(table[axis], table[figure], marker="o")
    ax.plot(
        chosen[axis],
        chosen[figure],
        "o",
        markersize=13,
        fillstyle="none",
        color=line.get_color(),
        label=f"chosen by {criterion}",
    )
    ax.set(xlabel=axis, ylabel=figure)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.legend()
    return ax
