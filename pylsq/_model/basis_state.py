"""A basis as plain numbers and arrays, and back."""

from __future__ import annotations

from typing import Any

import numpy as np

from pylsq._inputs import arrays
from pylsq._model.basis import Basis, Family, changed, families_of, joined
from pylsq._model.families import Fourier, Functions, Powers
from pylsq._model.orthogonal import Chebyshev, Forsythe, Hermite, Legendre
from pylsq._model.spline import BSpline
from pylsq._model.surface import Surface

_FAMILIES: dict[str, Any] = {
    family.__name__: family
    for family in (BSpline, Chebyshev, Forsythe, Fourier, Hermite, Legendre, Powers, Surface)
}


def _export_part(family: Family) -> dict[str, Any]:
    part = family.basis
    if isinstance(part, Functions):
        return {"family": "Functions", "callables": list(part.callables)}
    state: dict[str, Any] = {"family": type(part).__name__, "arguments": family.arguments}
    if isinstance(part, Forsythe) and not family.bind:
        state.update(domain=part.domain, steps=family.parameters[2])
    return state


def _restore_part(state: dict[str, Any]) -> Basis:
    if state["family"] == "Functions":
        return Functions(*state["callables"])
    part: Basis = _FAMILIES[state["family"]](**state["arguments"])
    if "steps" not in state:
        return part
    domain = arrays.as_interval(state["domain"], "domain")
    return changed(part, domain=domain, _steps=arrays.as_finite(state["steps"], "steps"))


def export_basis(basis: Basis) -> dict[str, Any]:
    origin = None if basis.origin is None else str(basis.origin)
    return {"parts": list(map(_export_part, families_of(basis))), "origin": origin}


def restore_basis(state: dict[str, Any]) -> Basis:
    parts = [_restore_part(part) for part in state["parts"]]
    origin = None if state["origin"] is None else np.datetime64(state["origin"])
    return joined(parts, origin)
