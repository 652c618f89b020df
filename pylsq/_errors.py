"""The exception and the warning of pylsq's own."""

import sys
import warnings

import numpy as np

from pylsq._public import public


@public
class LinAlgError(np.linalg.LinAlgError):
    """A numerical failure. Like NumPy's, it is also a `ValueError`."""


@public
class RankWarning(np.exceptions.RankWarning):
    """The data do not determine every coefficient."""


class Contradiction(ValueError):
    """Constraints that cannot all hold. It is private: users catch the `ValueError`."""

    def __init__(self, row: int, label: str | None = None) -> None:
        super().__init__(row, label)
        self.row = row
        self.label = label or f"row {row} of the constraints"

    def __str__(self) -> str:
        return f"{self.label} contradicts the model or the constraints before it"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """A warning at the line that called into pylsq, however deep this is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "pylsq":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
