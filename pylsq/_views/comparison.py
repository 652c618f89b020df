"""Tests by the extra sum of squares, as in Draper and Smith (1998), chapters 2 and 9.

If the smaller model lies within the larger, their whitened residuals differ by a vector that is
orthogonal to the larger's. Its squared norm is the fall in chi2, with nothing subtracted that could
cancel, and the angle shows whether the models are nested at all.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pylsq._ext import core
from pylsq._inputs.given import Floats
from pylsq._model.correlation import process_of
from pylsq._numerics.norms import norm, other_leg
from pylsq._views import factors
from pylsq._views.hypotheses import Test, outcome, refuse_bias
from pylsq._views.record import FitRecord
from pylsq._views.residuals import can_whiten, rows_used, stated_deviations

_ROUNDING = 1e-13  # of the terms that a value came from
_SAME = 1e-9  # of a figure that two routes to a fit have each rounded in their own way
_ORTHOGONAL = 1e-6  # a cosine. It lets a column be rounded to float32; chance gives 1 / sqrt(m).


def _check_plain(fit: FitRecord, call: str) -> None:
    fit.refuse_loss(call)
    refuse_bias(fit, call)
    if fit.recalled.sample_dof is not None:
        raise ValueError(f"{call} is not available for interpolated samples; use fit_curve")
    if fit.held:
        raise ValueError(
            f"{call} is not available with a coefficient at its bound, since the data then choose "
            "the degrees of freedom; state it as a constraint, or fit without bounds"
        )
    if fit.adjusted is not None:
        raise ValueError(
            f"{call} is not available with errors in x, since each model's slope gives it another "
            "noise; use the larger model's test of its extra terms"
        )
    if fit.solution.cov_type != "classical":
        raise ValueError(
            f"{call} goes by chi2, which {fit.solution.cov_type} errors do not trust; use the "
            "larger model's test of its extra terms"
        )


def _have_same_rows(small: FitRecord, large: FitRecord) -> bool:
    a, b = small.solution, large.solution
    if a.nobs != b.nobs:
        return False
    if not (a.has_rows and b.has_rows):
        return np.allclose(
            small.agreement[:2], large.agreement[:2], _SAME, _ROUNDING * large.agreement[0]
        )
    parts = [part[rows_used(own)] for own in (a, b) for part in (own.fitted, own.residuals)]
    gap = (parts[0] + parts[1]) - (parts[2] + parts[3])
    return bool((np.abs(gap) <= _ROUNDING * sum(map(np.abs, parts))).all())


def _noise_of(fit: FitRecord) -> Iterator[object]:
    """What V depends on, beside its determinant."""
    solution, used = fit.solution, rows_used(fit.solution)
    stated = stated_deviations(solution, used)
    yield np.ones(1) if stated is None else stated
    if solution.noise_factor is not None:
        yield np.tril(solution.noise_factor)[np.ix_(used, used)]
    if fit.correlated is not None:
        yield np.diff(np.flatnonzero(used))
        state = process_of(fit.correlated.correlation).state()
        yield from (state[key] for key in ("phi", "length", "times") if key in state)


def _have_same_noise(small: FitRecord, large: FitRecord) -> bool:
    a, b = small.solution, large.solution
    if a.known_scale != b.known_scale or type(small.correlated) is not type(large.correlated):
        return False
    if not math.isclose(a.log_det, b.log_det, rel_tol=_SAME, abs_tol=_SAME * a.nobs):
        return False
    if not (can_whiten(a) and can_whiten(b)):
        return True
    try:
        pairs = zip(_noise_of(small), _noise_of(large), strict=True)
        return all(np.allclose(*pair, _SAME, 0, equal_nan=True) for pair in pairs)  # type: ignore[arg-type]
    except ValueError:  # they differ in kind or in shape
        return False


def _fall_by_rows(small: core.Solution, large: core.Solution, y_norm: float) -> float:
    used = rows_used(large)
    left = np.where(used, large.residuals, 0.0)
    step = np.zeros(len(used))
    step[used] = small.residuals[rows_used(small)] - left[used]
    left, step = large.whiten(left), large.whiten(step)
    fall, rest = norm(step), norm(left)
    terms = y_norm + factors.size_of_terms(small) + factors.size_of_terms(large)
    if fall and rest:
        cosine = abs(np.sum((step / fall) * (left / rest)))
        if cosine > _ORTHOGONAL + _ROUNDING * terms / min(fall, rest):
            raise ValueError(
                "the fits are not nested: the larger model cannot make the fitted values of the "
                "smaller. Their aic can compare them"
            )
    return fall


def _fall_by_triangles(small: FitRecord, large: FitRecord) -> float:
    """Without rows, a column is known only by its norm and by its product with y."""

    def marks(solution: core.Solution) -> tuple[Floats, Floats]:
        sizes = factors.column_sizes(solution)
        return sizes, factors.y_coordinates(solution) @ (solution.r_factor() / sizes)

    (sizes, along), (all_sizes, all_along) = marks(small.solution), marks(large.solution)
    same = np.abs(sizes[:, np.newaxis] / all_sizes - 1) <= _SAME
    same &= np.abs(along[:, np.newaxis] - all_along) <= _SAME * large.agreement[0]
    if large.is_constrained or not same.any(axis=1).all():
        raise ValueError(
            "without their rows or y_cov, fits are known to be nested only if the larger has all "
            "the columns of the smaller, and no constraints; use the larger one's test"
        )
    return other_leg(small.solution.residual_norm, large.solution.residual_norm)


def compare(small: FitRecord, large: FitRecord) -> Test:
    _check_plain(small, "compare")
    _check_plain(large, "compare")
    a, b = small.solution, large.solution
    if a.nobs != b.nobs:
        raise ValueError(f"the fits have different rows: one uses {a.nobs}, and the other {b.nobs}")
    if not _have_same_noise(small, large):
        estimated = any(own.correlated and own.correlated.estimated for own in (small, large))
        hint = "; fit the smaller model with correlation=large.correlation" * estimated
        raise ValueError(f"the fits assume different noise, so their chi2 cannot be compared{hint}")
    if not _have_same_rows(small, large):
        raise ValueError("the fits have different rows: their values of y differ")
    if a.dof <= b.dof:
        raise ValueError(
            f"the fits are not nested in this order: the first must be the smaller model, but it "
            f"has dof {a.dof:g} and the second {b.dof:g}"
        )
    if a.has_rows and can_whiten(b):
        fall = _fall_by_rows(a, b, large.agreement[0])
    else:
        fall = _fall_by_triangles(small, large)
    return outcome(fall, b.scale, a.dof - b.dof, large.interval_dof)


def lack_of_fit(fit: FitRecord) -> Test:
    """The larger model has a mean for each distinct x."""
    solution = fit.solution
    _check_plain(fit, "lack_of_fit")
    if solution.noise_correlation is not None or solution.noise_keyword == "y_cov":
        raise ValueError(
            "lack_of_fit is not available with correlation or y_cov; compare this fit with one "
            "that has a column for each distinct x"
        )
    used = rows_used(solution)
    x, residuals = fit.exact_x[used], solution.residuals[used]
    group = np.zeros(len(x), np.intp)
    for column in x.reshape(len(x), -1).T:
        values, own = np.unique(column, return_inverse=True)
        group = np.unique(group * len(values) + own, return_inverse=True)[1] if group.any() else own
    groups = int(group.max()) + 1
    repeats = solution.nobs - groups
    if repeats == 0:
        raise ValueError("lack_of_fit needs repeats, but no two of the rows used have the same x")
    if solution.dof <= repeats:
        raise ValueError(
            f"x has only {groups} distinct values, so the curve meets the mean at each and has no "
            "lack of fit to test"
        )
    deviations = stated_deviations(solution, used)
    deviations = np.ones(len(x)) if deviations is None else deviations
    # About the best row of each group, so that equal readings leave exactly no scatter.
    least, origin = np.full(groups, np.inf), np.empty(groups)
    np.minimum.at(least, group, deviations)
    is_best = deviations == least[group]
    origin[group[is_best]] = residuals[is_best]
    weights, offsets = np.square(least[group] / deviations), residuals - origin[group]
    totals = np.bincount(group, weights)
    means = np.bincount(group, weights * offsets) / totals
    lack = norm((origin + means) * np.sqrt(totals) / least)
    if solution.known_scale:
        return outcome(lack, 1.0, solution.dof - repeats, None)
    scatter = norm((offsets - means[group]) / deviations) / math.sqrt(repeats)
    return outcome(lack, scatter, solution.dof - repeats, repeats)
