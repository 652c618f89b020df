"""Bases, and the choice between models."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pylsq._plots.axes import MOST_LABELS, given_or_new, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pylsq._curves.selection import Selection
    from pylsq._model.basis import Basis


def plot_basis(ax: Axes | None, basis: Basis, domain: tuple[float, float]) -> Axes:
    x = np.linspace(*domain, 1000)
    design = basis(x)
    ax = given_or_new(ax)
    ax.plot(x, design, linewidth=1.2, label=[plain_text(name) for name in basis.names])
    ax.set(xlabel="x" if basis.origin is None else f"days since {basis.origin}", ylabel="value")
    if len(basis) <= MOST_LABELS:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")
    return ax


def plot_selection(ax: Axes | None, selection: Selection) -> Axes:
    table = selection.table
    by_degree = all(row == tuple(range(len(row))) for row in table["exponents"])
    axis = "degree" if by_degree else "terms"
    figure = "aicc" if selection.criterion == "uncertainty" else selection.criterion
    chosen = table[table["terms"] == len(selection.best.coef)]
    ax = given_or_new(ax)
    (line,) = ax.plot(table[axis], table[figure], marker="o")
    ax.plot(
        chosen[axis],
        chosen[figure],
        "o",
        markersize=13,
        fillstyle="none",
        color=line.get_color(),
        label=f"chosen by {selection.criterion}",
    )
    ax.set(xlabel=axis, ylabel=figure)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.legend()
    return ax
