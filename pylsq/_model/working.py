"""The working basis: what a curve is solved in, where its own basis would cancel."""

from __future__ import annotations

import numpy as np

from pylsq._ext import core
from pylsq._model.basis import Data, Terms

_MAPPABLE = 2.0**900  # x beyond it, or a range below its inverse, overflows the map onto [-1, 1]


def chebyshev_for_powers(terms: list[Terms], data: Data) -> core.Basis | None:
    """Chebyshev polynomials in the place of 1, x ... x^d, which span the same curves."""
    domains = [own.domain for own in (data, *data.others)] if data.others else [data[1:3]]
    if not all(b - a > 1 / _MAPPABLE and max(-a, b) < _MAPPABLE for a, b in domains):
        return None
    if data.others:
        return core.Basis([terms[0]._replace(values=domains)], for_powers=0)
    powers = [
        (p, column)
        for family, columns, _, _, values in terms
        if family == "powers"
        for p, column in zip(np.asarray(values).tolist(), columns, strict=True)
    ]
    where = dict(reversed(powers))
    run: list[int] = []
    while len(run) in where:
        run.append(where[len(run)])
    if len(run) < 2:
        return None
    sets = [Terms("chebyshev", tuple(run), data.low, data.high)]
    if rest := [(p, column) for p, column in powers if column not in set(run)]:
        exponents, columns = zip(*rest, strict=True)
        sets.append(Terms("powers", columns, values=exponents))
    return core.Basis(sets + [t for t in terms if t.family != "powers"], for_powers=0)
