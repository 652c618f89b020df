"""What every figure needs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any

MOST_LABELS = 12  # in a legend


def load_pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib, which pylsq's extra `plot` installs") from error
    return pyplot


def given_or_new(ax: Axes | None) -> Axes:
    return load_pyplot().subplots(layout="constrained")[1] if ax is None else ax


def plain_text(label: str) -> str:
    """matplotlib typesets what is between dollar signs, and hides labels that start with _."""
    return "\N{ZERO WIDTH SPACE}" * label.startswith("_") + label.replace("$", r"\$")
