"""What every figure needs."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def given_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib, which pylsq's extra `plot` installs") from error
    return pyplot.subplots(layout="constrained")[1]


def plain_text(label: str) -> str:
    """matplotlib typesets what is between dollar signs, and hides labels that start with _."""
    return "\N{ZERO WIDTH SPACE}" * label.startswith("_") + label.replace("$", r"\$")
