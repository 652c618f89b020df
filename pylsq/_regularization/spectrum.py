"""One decomposition that gives the fit for every strength of a penalty."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pylsq._inputs.arrays import Floats
from pylsq._model.restricted import tikhonov_filter, times_root
from pylsq._views.bias import check_digits


class Spectrum(NamedTuple):
    """coef = origin + directions @ (filter * along / gains); the first `free` filters are 1."""

    origin: Floats
    directions: Floats
    gains: Floats
    along: Floats
    cutoffs: Floats
    floor: float
    free: int

    @property
    def least_damping(self) -> float:
        """Up to this root of beta, a direction that is not noise falls to the rank cut-off."""
        weak = self.gains <= self.cutoffs
        return float(self.cutoffs[weak].max(initial=0.0))

    def filters(self, betas: Floats) -> tuple[Floats, Floats]:
        """What is kept of each direction and what is lost, with a row for each beta."""
        dampings = np.sqrt(betas)[:, np.newaxis]
        kept = tikhonov_filter(self.gains, betas[:, np.newaxis])
        with np.errstate(all="ignore"):
            lost = 1 / (1 + (self.gains / dampings) ** 2)
        dropped = np.hypot(self.gains, dampings) <= self.cutoffs
        kept[dropped], lost[dropped] = 0, 1
        kept[:, : self.free], lost[:, : self.free] = 1, 0
        return kept, lost

    def spread(self, kept: Floats) -> Floats:
        """The standard errors at unit scale."""
        unit = self.directions / self.gains
        sizes = np.abs(unit).max(axis=1, initial=np.finfo(float).tiny)
        spread: Floats = np.sqrt(kept**2 @ ((unit.T / sizes) ** 2)) * sizes
        return spread


def find_path_bias(
    spectrum: Spectrum, R: Floats, root: Floats | None, betas: Floats, stderr: Floats, truth: Floats
) -> Floats:
    """The bias of a path, with a row for each beta. `root` is L or its diagonal, if that is known.

    The penalty takes its share of each direction of the truth. If the directions do not span all
    coefficients, the rest of the truth is lost too.
    """
    lost, free = spectrum.filters(betas)[1][:, spectrum.free :], spectrum.free
    unpenalized, directions = np.hsplit(spectrum.directions, [free])
    unpenalized, offset = unpenalized / spectrum.gains[:free], truth - spectrum.origin
    if root is None:
        duals = R.T @ (R @ directions / spectrum.gains[free:]) / spectrum.gains[free:]
    else:
        duals = times_root(root.T, times_root(root, directions))
    along, sizes = offset @ duals, np.abs(offset) @ np.abs(duals)
    bias: Floats = -(lost * along) @ directions.T
    terms = (lost * sizes) @ np.abs(directions.T)
    if len(spectrum.gains) < len(truth):
        rest, rest_terms = offset - directions @ along, np.abs(offset) + np.abs(directions) @ sizes
        bias -= rest - unpenalized @ ((R @ unpenalized).T @ (R @ rest))
        terms += rest_terms + np.abs(unpenalized).sum(axis=1) * (np.hypot.reduce(R) @ rest_terms)
    check_digits(bias, terms, stderr)
    return bias
