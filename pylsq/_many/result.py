"""`BatchFit` and `Status`: the results of many fits."""

from __future__ import annotations

import enum
import operator
from collections.abc import Iterator
from typing import Any, NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from pylsq._ext import core
from pylsq._format import FORMAT_VERSION, as_fields, as_saved, upgraded
from pylsq._inputs.arrays import Floats
from pylsq._inputs.labels import Labels, default_names
from pylsq._many.rowless import NoiseKind, beyond_rounding, rowless_fit
from pylsq._model.matching import matched_penalty
from pylsq._model.penalties import Tikhonov, TruncatedSVD, arguments_of
from pylsq._model.request import Request
from pylsq._public import public
from pylsq._results.fit import Fit
from pylsq._views.values import frozen

_SQUARABLE = 1e140  # beyond it or its inverse, a sum of squares may overflow or lose digits


@public
class Status(enum.IntEnum):
    """How one problem of a `BatchFit` ended.

    Attributes
    ----------
    OK
    RANK_DEFICIENT
        The columns are dependent. The coefficients are those of least norm, as from `fit`; they are
        NaN if a truncation has fewer directions than it is to keep.
    TOO_FEW_ROWS
        Fewer rows than coefficients, with no penalty to make up for it, or fewer than `min_rows`.
    NON_FINITE
        An infinity, a NaN that was not to be dropped, a sigma or weight that is out of range, or a
        result beyond the range of float64.
    IMPRECISE
        Rounding may have moved the coefficients by more than 0.01 standard errors. Only a rolling
        window of over 64 rows can end so: any other problem is then refined from its rows.

    Examples
    --------
    >>> import pylsq
    >>> pylsq.fit_batch([1, 2], [[2, 4], [2, float("inf")]]).status == pylsq.Status.OK
    array([ True, False])
    """

    OK = 0
    RANK_DEFICIENT = 1
    TOO_FEW_ROWS = 2
    NON_FINITE = 3
    IMPRECISE = 4


class Records(NamedTuple):
    """As the C core writes them."""

    coef: Floats
    stderr: Floats
    triangles: Floats
    y_columns: Floats
    figures: Floats
    status: NDArray[np.uint8]
    coef_low: Floats  # with no rows if all would be zeros


class Model(NamedTuple):
    """What all the problems share."""

    n: int
    intercept: bool
    known_scale: bool
    labels: Labels
    noise: NoiseKind
    penalty: Any

    def matched(self) -> Model:
        """With the penalty in the order and the units of the coefficients."""
        if self.penalty is None:
            return self
        coefficients = self.labels.unknowns(self.n, self.intercept)
        return self._replace(penalty=matched_penalty(self.penalty, coefficients, self.intercept))

    def request(self) -> Request | None:
        if self.penalty is None:
            return None
        request = Request(
            self.penalty, None, self.n, self.intercept, self.known_scale, has_rows=False
        )
        request.require_fixed()
        return request

    def restriction(self) -> core.Restriction | None:
        request = self.request()
        return None if request is None else request.asked


@public
class BatchFit:
    """The results of many fits, from `fit_batch`, `fit_groups` or `fit_rolling`.

    Each array has a leading axis over the problems, and is read-only. A problem that was not solved
    has NaN, and 0 for `rank` and `nobs`; `status` says why. ``batch[i]`` is one problem's `Fit`,
    without what needs its rows.

    Examples
    --------
    >>> import pylsq
    >>> batch = pylsq.fit_batch([0, 1, 2, 3], [[0, 1, 2, 9], [1, 1, 2, 2]], intercept=True)
    >>> batch.coef[:, 1]
    array([2.8, 0.4])
    >>> batch[0].dof
    2
    """

    __slots__ = ("__weakref__", "_cov", "_groups", "_model", "_records", "_triangle_of")

    def __init__(
        self,
        records: Records,
        model: Model,
        triangle_of: NDArray[np.intp] | None = None,
        groups: NDArray[Any] | None = None,
    ) -> None:
        for array in (*records, groups):
            if array is not None:
                array.flags.writeable = False
        self._records = records
        self._model = model
        self._triangle_of = triangle_of
        self._groups = groups
        self._cov: Floats | None = None

    def _figure(self, name: str) -> Floats:
        return self._records.figures[:, core.FIGURES.index(name)]

    def _count(self, name: str) -> NDArray[np.intp]:
        counts = np.nan_to_num(self._figure(name)).astype(np.intp)
        counts.flags.writeable = False
        return counts

    @property
    def coef(self) -> Floats:
        """The coefficients, shape (B, n), with an intercept first."""
        return self._records.coef.view()

    @property
    def stderr(self) -> Floats:
        """Their standard errors, shape (B, n)."""
        return self._records.stderr.view()

    @property
    def cov(self) -> Floats:
        """Their covariances, shape (B, n, n), which are found on first use."""
        if self._cov is None:
            self._cov = core.recall_covariances(*self._kept(), self._model.restriction())
        return self._cov.view()

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the coefficients."""
        return self._model.labels.names or default_names(self._model.n, self._model.intercept)

    @property
    def status(self) -> NDArray[np.uint8]:
        """Each problem's `Status`, as a number that compares equal to it."""
        return self._records.status.view()

    @property
    def chi2(self) -> Floats:
        """The weighted sums of squared residuals."""
        with np.errstate(over="ignore"):
            return frozen(self._figure("residual_norm") ** 2)

    @property
    def dof(self) -> Floats:
        """The degrees of freedom."""
        return self._figure("dof")

    @property
    def nobs(self) -> NDArray[np.intp]:
        """The rows used."""
        return self._count("nobs")

    @property
    def rank(self) -> NDArray[np.intp]:
        """The ranks of the designs."""
        return self._count("rank")

    @property
    def r2(self) -> Floats:
        """1 - chi2 over the chi2 of the best constant."""
        y_columns = self._records.y_columns
        y_norms = np.sqrt(np.einsum("ij,ij->i", y_columns, y_columns))
        extreme = ~((y_norms > 1 / _SQUARABLE) & (y_norms < _SQUARABLE))
        y_norms[extreme] = np.hypot.reduce(y_columns[extreme], axis=1)
        centred_norm = beyond_rounding(y_norms, self._figure("centred_norm"))
        with np.errstate(all="ignore"):
            return frozen(
                np.where(
                    centred_norm > 0,
                    1 - (self._figure("residual_norm") / centred_norm) ** 2,
                    np.nan,
                )
            )

    @property
    def groups(self) -> NDArray[Any] | None:
        """After `fit_groups`, each problem's label, in ascending order; or else None."""
        return None if self._groups is None else self._groups.view()

    def _kept(self) -> tuple[tuple[Any, ...], NDArray[np.intp] | None, bool, bool]:
        return (
            tuple(self._records),
            self._triangle_of,
            self._model.intercept,
            self._model.known_scale,
        )

    def __len__(self) -> int:
        return len(self._records.status)

    def __getitem__(self, index: SupportsIndex) -> Fit:
        at = operator.index(index)
        if not -len(self) <= at < len(self):
            raise IndexError(f"there is no problem {at} among {len(self)}")
        at %= len(self)
        if np.isnan(self._records.coef[at, 0]):
            raise ValueError(
                f"problem {at} has no fit: its status is {Status(self.status[at]).name}"
            )
        request, restricted = self._model.request(), None
        if request is None:
            solution = core.recall_fit(at, *self._kept(), None)
        else:
            solution, restricted = request.run(
                lambda asked: core.recall_fit(at, *self._kept(), asked)
            )
        y_norm, centred_norm = (
            np.hypot.reduce(self._records.y_columns[at]),
            self._figure("centred_norm")[at],
        )
        return rowless_fit(
            solution, restricted, self._model.labels, self._model.noise, float(y_norm), centred_norm
        )

    def __iter__(self) -> Iterator[Fit]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        counts = np.bincount(self.status, minlength=len(Status))
        tally = "".join(f" {status.name}={counts[status]}" for status in Status if counts[status])
        return f"<pylsq.BatchFit problems={len(self)} n={self._model.n}{tally}>"

    def __getstate__(self) -> dict[str, Any]:
        model = self._model
        return {
            "format": FORMAT_VERSION,
            **as_saved("batch", self._records),
            **model.labels.exported(),
            "intercept": model.intercept,
            "known_scale": model.known_scale,
            "noise_keyword": model.noise.keyword,
            "common_noise": model.noise.common,
            "penalty": None if model.penalty is None else arguments_of(model.penalty),
            "triangle_of": self._triangle_of,
            "groups": self._groups,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(state, "this batch")
        if state["coef_low"] is None:
            state = {**state, "coef_low": np.asarray(state["coef"])[:0]}
        records = Records(
            **{k: np.array(v, order="C") for k, v in as_fields("batch", state).items()}
        )
        triangle_of, penalty = state["triangle_of"], state["penalty"]
        if triangle_of is not None:
            triangle_of = np.array(triangle_of, dtype=np.intp)
            if ((triangle_of < 0) | (triangle_of >= len(records.triangles))).any():
                raise ValueError("the arrays of this batch have shapes that no batch has")
        model = Model(
            records.coef.shape[1],
            bool(state["intercept"]),
            bool(state["known_scale"]),
            Labels.restored(state, records.coef.shape[1]),
            NoiseKind(state["noise_keyword"], state["common_noise"]),
            penalty and (TruncatedSVD if "rank" in penalty else Tikhonov)(**penalty),
        )
        groups = (
            None
            if state["groups"] is None
            else np.array(state["groups"]).reshape(len(records.coef))
        )
        BatchFit.__init__(self, records, model, triangle_of, groups)
        core.check_kept(*self._kept(), model.restriction())
        if (records.status >= len(Status)).any():
            raise ValueError("a status of this batch is unknown")
