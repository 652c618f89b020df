"""The decomposition behind `tikhonov_path`, applied to any number of targets and penalties."""

from __future__ import annotations

import numpy as np

from pylsq._dropins.samples import Estimates, Samples
from pylsq._ext import core
from pylsq._inputs.arrays import Floats, Mask
from pylsq._model.penalties import Tikhonov
from pylsq._model.request import Request
from pylsq._regularization.spectrum import Spectrum


class RidgeSpectrum:
    def __init__(self, samples: Samples, least_alpha: float) -> None:
        self._samples, self._x_origin, self._y_origin = samples.shifted()
        x, y, _, intercept = own = self._samples
        request = Request(
            Tikhonov(least_alpha), None, x.shape[1] + intercept, intercept, False, wants_path=True
        )
        self._first = core.fit(own.rows(), 0.0, "classical", None, request.asked)
        self._spectrum = spectrum = Spectrum.of(request)
        self._unit = unit = spectrum.directions / spectrum.values

        core.require_memory(len(x) * (2.0 * unit.shape[1] + 4 * y.shape[1]))
        self._images = x @ unit[int(intercept) :]
        if intercept:
            self._images += unit[0]
        # The whitened images are orthonormal only to the condition number times the rounding
        # error. The second projection makes up for that.
        weights = 1.0 if own.weights is None else own.weights[:, np.newaxis]
        self._picard, self._rest = np.zeros((unit.shape[1], y.shape[1])), y.astype(np.float64)
        for _ in range(2):
            step = self._images.T @ (weights * self._rest)
            self._picard += step
            self._rest -= self._images @ step
        self._spans_rows = unit.shape[1] >= own.nobs
        if self._spans_rows:  # what is left is rounding, which would swamp a small penalty's misfit
            self._rest[... if own.weights is None else own.weights > 0] = 0

    def left_out_errors(self, alphas: Floats) -> Floats:
        """Each y less its prediction from the other rows, with shape (alphas, rows, targets)."""
        own, spans = self._samples, self._spans_rows
        return self._spectrum.filters(alphas).left_out_errors(
            self._images, self._rest if spans else own.y, own.weights, self._picard, spans
        )

    def estimates(self, alphas: Floats) -> tuple[Estimates, Mask]:
        """With one alpha for each target. Also the targets that need a refined fit instead."""
        own, (kept, lost) = self._samples, self._spectrum.filters(alphas).factors()
        parts = np.vstack([own.whiten(self._rest), lost.T * self._picard])
        sizes = np.abs(parts).max(axis=0, initial=np.finfo(float).tiny)
        misfit = sizes * np.linalg.norm(parts / sizes, axis=0)
        _, scale, stderr = self._spectrum.errors(kept, lost, misfit, own.nobs)
        coef = (kept * self._picard.T) @ self._unit.T
        found = own.estimates(coef, np.where(self._first.estimable, stderr, np.nan))
        size = 2 * np.abs(coef) @ np.hypot.reduce(self._first.r_factor(), axis=0) + misfit
        centred_norm = np.hypot.reduce(self._picard[int(own.intercept) :], axis=0, initial=0.0)
        coarse = core.are_worth_refining(size, misfit, scale, centred_norm, False)
        return found.about_zero(self._x_origin, self._y_origin), coarse | (
            not self._first.trustworthy
        )
