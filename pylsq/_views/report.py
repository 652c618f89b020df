"""What a summary says, as strings. `text` and `html` lay it out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from pylsq._ext.core import Solution
from pylsq._views.doubts.wording import Doubt

if TYPE_CHECKING:
    from pylsq._results.fit import Fit


class Report(NamedTuple):
    heading: list[str]
    columns: tuple[str, ...]
    rows: list[tuple[str, ...]]
    figures: list[tuple[str, str]]
    doubts: tuple[Doubt, ...]


def _to_its_error(value: float, stderr: float) -> str:
    """Six digits, or as many more as reach the second digit of the error."""
    digits = 6
    if value != 0 and math.isfinite(value) and 0 < stderr < math.inf:
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(stderr)) + 2
    elif stderr == 0:
        digits = 15
    return f"{value:.{min(max(digits, 6), 17)}g}"


def _term_row(name: str, value: float, stderr: float, ends: list[float]) -> tuple[str, ...]:
    percent = 100 * (stderr / abs(value)) if value else math.nan
    return (
        name if name.isprintable() else repr(name),
        _to_its_error(value, stderr),
        f"{stderr:.4g}",
        f"{percent:.0f}" if 100 <= percent < 1e6 else f"{percent:.3g}",
        *(_to_its_error(end, stderr) for end in ends),
    )


def _restriction_lines(fit: Fit) -> Iterator[str]:
    if fit._restricted is not None and (found := fit.regularization) is not None:
        strength = (
            f"truncated SVD, rank {found.rank}"
            if found.beta is None
            else f"Tikhonov, beta {found.beta:.6g}"
        )
        rule = f" by {fit._restricted.rule}" * (fit._restricted.rule is not None)
        yield f"Penalty: {strength}{rule}. Effective rank {found.effective_rank:.6g}."
    if fit.multipliers is not None:
        yield f"Equality constraints: {len(fit.multipliers)}."


def _unit_lines(fit: Fit) -> Iterator[str]:
    """Those of X's columns show in the coefficients' own."""
    labels = fit._labels
    y, _, x = labels.units
    named = [(labels.response or "y", y)]
    if len(x) == 1 and not (x[0] and x[0].clock not in ("", "duration")):
        named.append(
            (labels.columns[0] if labels.columns and not labels.columns[1:] else "x", x[0])
        )
    if stated := [f"{name} in {unit.text}" for name, unit in named if unit and unit.text]:
        yield f"Units: {', '.join(stated)}."


def _unit_column(fit: Fit) -> list[str] | None:
    """None unless y or x was a quantity."""
    y, _, x = fit._labels.units
    if not any(unit and unit.text and not unit.clock for unit in (y, *x)):
        return None
    return [unit.text if unit else "" for unit in fit._unknowns().units]


def _heading(fit: Fit, solution: Solution) -> list[str]:
    keyword = solution.noise_keyword
    if keyword is None:
        noise = "equal, estimated from the residuals"
    elif solution.known_scale:
        noise = f"known, from {keyword}"
    else:
        noise = f"from {keyword}, with the scale estimated from the residuals"
    errors = solution.cov_type + f" with {solution.hac_lags} lags" * (solution.cov_type == "HAC")
    dof = fit.dof if isinstance(fit.dof, int) else f"{fit.dof:.6g}"
    return [
        f"Least-squares fit: nobs {fit.nobs}, rank {fit.rank}, dof {dof}",
        f"Noise: {noise}. Errors: {errors}.",
        *_restriction_lines(fit),
        *fit._model_lines(),
        *_unit_lines(fit),
    ]


def build_report(fit: Fit) -> Report:
    solution = fit._solution
    terms = zip(
        fit.names, fit.coef.tolist(), fit.stderr.tolist(), fit.conf_int().tolist(), strict=True
    )
    figures = ["chi2", "reduced_chi2", "chi2_pvalue" if solution.known_scale else "scale"]
    figures += ["r2", "r2_adj", "cond", "loglik", "aic", "aicc", "bic"]
    columns: tuple[str, ...] = ("term", "value", "stderr", "%", "95% lower", "95% upper")
    rows = [_term_row(*term) for term in terms]
    if (units := _unit_column(fit)) is not None:
        columns, rows = (*columns, "unit"), [(*row, u) for row, u in zip(rows, units, strict=True)]
    return Report(
        _heading(fit, solution),
        columns,
        rows,
        [(name, f"{getattr(fit, name):.6g}") for name in figures],
        fit.doubts,
    )
