"""What the summary of a batch says: a row for each of its first and last problems."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylsq._ext import core
from pylsq._many.model import Model, Records, Status
from pylsq._model.penalties import Tikhonov
from pylsq._views.report import Report, basis_lines, noise_words, to_its_error, unit_lines

_AT_EACH_END = 5  # problems
_MOST_TERMS = 6
_MORE = "..."


def _printable(label: object) -> str:
    return text if (text := str(label)).isprintable() else repr(text)


def _term(value: float, error: float, side: int) -> str:
    return f"{to_its_error(value, error)} ({('lower', f'{error:.3g}', 'upper')[side + 1]})"


def _heading(model: Model, shape: tuple[int, ...]) -> list[str]:
    lines = [
        f"Least-squares fits: {' x '.join(map(str, shape)) or 1}, of {model.n} coefficients each",
        f"Noise: {noise_words(model.noise.keyword, model.known_scale)}. Errors are in brackets.",
    ]
    if isinstance(model.penalty, Tikhonov):
        lines.append(f"Penalty: Tikhonov, beta {model.penalty.beta:.6g}.")
    elif model.penalty is not None:
        lines.append(f"Penalty: truncated SVD, rank {model.penalty.rank}.")
    if model.bounds is not None:
        lines.append(
            "Bounds: a coefficient at its bound has no error, and the others take it as held."
        )
    if model.curve is not None:
        lines += basis_lines(model.curve.basis, model.labels)
    return [*lines, *unit_lines(model.labels)]


def build_report(
    records: Records, model: Model, shape: tuple[int, ...], groups: NDArray[Any] | None
) -> Report:
    count, (coef, stderr) = len(records.status), records.shown
    more = [_MORE] * (model.n > _MOST_TERMS)
    names = map(_printable, model.unknowns.namings[0][:_MOST_TERMS])
    columns = ("problem" if groups is None else "group", *names, *more, "nobs", "chi2", "status")

    def row(at: int) -> tuple[str, ...]:
        place = ", ".join(map(str, np.unravel_index(at, shape))) or "0"
        sides = np.zeros(model.n, int) if model.bounds is None else model.bounds.sides(coef[at])
        terms = zip(coef[at, :_MOST_TERMS].tolist(), stderr[at].tolist(), sides, strict=False)
        figures = dict(zip(core.FIGURES, records.figures[at].tolist(), strict=True))
        return (
            place if groups is None else _printable(groups[at]),
            *(_term(*term) for term in terms),
            *more,
            f"{np.nan_to_num(figures['nobs']):.0f}",
            f"{figures['residual_norm'] * figures['residual_norm']:.6g}",
            Status(records.status[at]).name,
        )

    if count <= 2 * _AT_EACH_END:
        rows = list(map(row, range(count)))
    else:
        first, last = range(_AT_EACH_END), range(count - _AT_EACH_END, count)
        rows = [*map(row, first), (_MORE,) * len(columns), *map(row, last)]
    counts = np.bincount(records.status, minlength=len(Status))
    tally = [(s.name, str(counts[s])) for s in Status if counts[s] or s == Status.OK]
    return Report(_heading(model, shape), columns, rows, tally, ())
