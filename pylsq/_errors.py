"""The exception and the warning of pylsq's own."""

import numpy as np


class LinAlgError(np.linalg.LinAlgError):
    """A numerical failure. Like NumPy's, it is also a `ValueError`."""


class RankWarning(np.exceptions.RankWarning):
    """The data do not determine every coefficient."""
