"""Tests by the extra sum of squares, as in Draper and Smith (1998), chapters 2 and 9.

If the smaller model lies within the larger, their whitened residuals differ by a vector that is
orthogonal to the larger's. Its squared norm is the fall in chi2, with nothing subtracted that could
cancel, and the angle shows whether the models are nested at all. A penalty, a bound or errors in
x spoil that angle, and the fall is then a difference.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pylsq._errors import warn
from pylsq._ext import core
from pylsq._inputs.given import Floats
from pylsq._model.correlation import process_of
from pylsq._numerics.norms import norm, other_leg
from pylsq._numerics.roots import Indexes
from pylsq._views import curve, factors
from pylsq._views.hypotheses import Test, outcome
from pylsq._views.record import FitRecord
from pylsq._views.residuals import can_whiten, rows_used, stated_deviations

_ROUNDING = 1e-13  # of the terms that a value came from
_SAME = 1e-9  # of a figure that two routes to a fit have each rounded in their own way
_ORTHOGONAL = 1e-6  # a cosine. It lets a column be rounded to float32; chance gives 1 / sqrt(m).
_SETTLED = 1e-7  # of chi2's root: more than an iteration leaves
_NOT_NESTED = (
    "the fits are not nested: the larger model cannot make the fitted values of the smaller. "
    "Their aic can compare them"
)


def _check_least_squares(fit: FitRecord, call: str) -> None:
    fit.refuse_loss(call)
    if fit.recalled.sample_dof is not None:
        raise ValueError(f"{call} is not available for interpolated samples; use fit_curve")


def _warn_of_robust_errors(call: str, *fits: FitRecord) -> None:
    if kinds := [fit.solution.cov_type for fit in fits if fit.solution.cov_type != "classical"]:
        warn(
            f"{call} goes by chi2, and takes no account of {kinds[-1]} errors; the larger model's "
            "test of its extra terms does"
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
    if small.adjusted is not None and large.adjusted is not None:  # ln det V has the slopes in it
        ours, theirs = (fit.adjusted.deviations[rows_used(fit.solution)] for fit in (small, large))  # type: ignore[union-attr]
        if small.adjusted.stated != large.adjusted.stated or not np.allclose(
            ours, theirs, _SAME, 0
        ):
            return False
    elif small.adjusted is not large.adjusted or not math.isclose(
        a.log_det, b.log_det, rel_tol=_SAME, abs_tol=_SAME * a.nobs
    ):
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
            raise ValueError(_NOT_NESTED)
    return fall


def _check_curve_spans(small: core.Solution, large: FitRecord) -> None:
    """By fitting the smaller model's values with the larger one's basis."""
    kept, used = rows_used(small), rows_used(large.solution)
    values = np.zeros(len(used))
    values[used] = small.fitted[kept]
    allowed = _ORTHOGONAL * norm(small.residuals[kept]) + _ROUNDING * norm(values)
    if curve.refitted(large, large.exact_x, values, used).residual_norm > allowed:
        raise ValueError(_NOT_NESTED)


def _check_columns(small: FitRecord, large: FitRecord) -> None:
    """Without rows, a column is known only by its norm and by its product with y."""

    def marks(solution: core.Solution) -> tuple[Floats, Floats]:
        sizes = factors.column_sizes(solution)
        return sizes, factors.y_coordinates(solution) @ (solution.r_factor() / sizes)

    (sizes, along), (all_sizes, all_along) = marks(small.solution), marks(large.solution)
    same = np.abs(sizes[:, np.newaxis] / all_sizes - 1) <= _SAME
    same &= np.abs(along[:, np.newaxis] - all_along) <= _SAME * large.agreement[0]
    if large.has_equations or not same.any(axis=1).all():
        raise ValueError(
            "these fits are known to be nested only if the larger has all the columns of the "
            "smaller, and no constraints; use the larger one's test"
        )


def _fall(small: FitRecord, large: FitRecord) -> float:
    """The root of the fall in chi2."""
    a, b = small.solution, large.solution
    if a.has_rows and can_whiten(b) and not (large.is_biased or large.held or large.adjusted):
        return _fall_by_rows(a, b, large.agreement[0])
    if a.has_rows and b.has_rows and large.is_curve and not large.has_equations:
        _check_curve_spans(a, large)
    else:
        _check_columns(small, large)
    if b.residual_norm > (1 + _SETTLED) * a.residual_norm + _ROUNDING * large.agreement[0]:
        raise ValueError("the fits are not nested: the larger model has the larger chi2")
    return other_leg(a.residual_norm, b.residual_norm)


def compare(small: FitRecord, large: FitRecord) -> Test:
    for fit in small, large:
        _check_least_squares(fit, "compare")
        if fit.adjusted is not None and not fit.is_curve:
            raise ValueError(
                "with errors in x, each model's slopes give it another noise, and compare can "
                "check only curves; use the larger model's test of its extra terms"
            )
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
    fall = _fall(small, large)
    _warn_of_robust_errors("compare", small, large)
    if large.restricted is not None and large.restricted.rule is not None:
        warn(
            f"the larger model's penalty was chosen from these data, by {large.restricted.rule!r}, "
            "so this pvalue is too small; fix its strength beforehand"
        )
    return _outcome(fall, a.dof - b.dof, b.scale, None if b.known_scale else b.dof)


def _outcome(fall: float, terms: float, scale: float, dof: float | None) -> Test:
    """A penalty can leave a sliver of a term, on which any fall would seem significant."""
    return outcome(fall, scale, max(terms, 1.0), dof)


def _about_weighted_means(
    residuals: Floats, deviations: Floats, group: Indexes, groups: int
) -> tuple[float, float]:
    """The whitened norms of the groups' means, and of the rest."""
    # About the best row of each group, so that equal readings leave exactly no scatter.
    least, origin = np.full(groups, np.inf), np.empty(groups)
    np.minimum.at(least, group, deviations)
    is_best = deviations == least[group]
    origin[group[is_best]] = residuals[is_best]
    weights, offsets = np.square(least[group] / deviations), residuals - origin[group]
    totals = np.bincount(group, weights)
    means = np.bincount(group, weights * offsets) / totals
    lack = norm((origin + means) * np.sqrt(totals) / least)
    return lack, norm((offsets - means[group]) / deviations)


def _about_correlated_means(
    solution: core.Solution, group: Indexes, groups: int
) -> tuple[float, float]:
    """The same, by a fit with a column for each group."""
    used = rows_used(solution)
    left = solution.whiten(np.where(used, solution.residuals, 0.0))
    core.require_memory(float(groups) * len(used))
    columns = np.zeros((groups, len(used)))
    columns[group, np.flatnonzero(used)] = 1
    for column in columns:
        column[:] = solution.whiten(column)
    rows = core.Rows(columns.T, left, False, None, None, False, None, False, False)
    means = core.fit(rows, 0.0, "classical", None)
    return norm(means.fitted), means.residual_norm


def lack_of_fit(fit: FitRecord) -> Test:
    """The larger model has a mean for each distinct x, and the same V."""
    _check_least_squares(fit, "lack_of_fit")
    solution = fit.linearised.solution
    used = rows_used(solution)
    x = fit.exact_x[used]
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
    if solution.noise_correlation is not None or solution.noise_keyword == "y_cov":
        lack, scatter = _about_correlated_means(solution, group, groups)
    else:
        deviations = stated_deviations(solution, used)
        deviations = np.ones(len(x)) if deviations is None else deviations
        lack, scatter = _about_weighted_means(solution.residuals[used], deviations, group, groups)
    _warn_of_robust_errors("lack_of_fit", fit)
    if solution.known_scale:
        return _outcome(lack, solution.dof - repeats, 1.0, None)
    return _outcome(lack, solution.dof - repeats, scatter / math.sqrt(repeats), repeats)
