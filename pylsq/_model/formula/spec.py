"""`Formula`: what a fit keeps of its formula. Nothing here parses or evaluates any of it."""

from __future__ import annotations

import importlib
import operator
from collections.abc import Iterator
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from pylsq._inputs.labels import exported_units, restored_units
from pylsq._inputs.units import Unit

_KINDS = ("lookup", "python", "literal")


class Factor(NamedTuple):
    text: str
    kind: str  # as formulaic's parser says: a name, an expression or a number
    # What it learnt from the fitted rows: its `levels`, the `origin` of its dates, the state of
    # each transform under that call's number, and a `checksum` if its rows affect one another.
    state: dict[Any, Any]


class Scope(NamedTuple):
    """What each name stands for. One that is called ends in (), so a column may be named C."""

    columns: dict[str, Unit | None]
    constants: dict[str, Any]
    vetted: dict[str, str]  # to its name in `library.VETTED`
    own: dict[str, Any] | None  # the caller's other objects; None if the formula is from a file


class _Module:
    """Pickles as the module of this name."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return importlib.import_module, (self.name,)


def as_plain(value: Any) -> Any:
    """A copy that a file can hold, or else a TypeError. JSON's keys would all be text."""
    if isinstance(value, (np.generic, np.ndarray)) and value.dtype.kind in "biufU":
        return np.array(value) if value.ndim else value.item()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) in (list, tuple, range):
        return [as_plain(item) for item in value]
    if type(value) is dict:
        return {"items": as_plain(list(value.items()))}
    raise TypeError(f"a {type(value).__name__} is not plain data")


def from_plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: from_plain(item) for key, item in value["items"]}
    return [from_plain(item) for item in value] if isinstance(value, list) else value


def _plain_state(factor: Factor) -> Any:
    try:
        return as_plain(factor.state)
    except TypeError:  # of the caller's own transform, which a file cannot run anyway
        return as_plain({})


class Formula(NamedTuple):
    text: str  # only ever shown
    factors: tuple[Factor, ...]  # of the right-hand side
    terms: tuple[tuple[int, ...], ...]  # each a product of those
    scope: Scope

    def described(self) -> Iterator[str]:
        lines = [f"Formula: {' '.join(self.text.split())}"]
        lines += [
            f"{factor.text} is in days since {factor.state['origin']}."
            for factor in self.factors
            if "origin" in factor.state
        ]
        return (line if line.isprintable() else repr(line) for line in lines)

    def exported(self) -> dict[str, Any]:
        """`code` is of a type that no file can hold, so only a pickle can pass on the trust."""
        columns, constants, vetted, own = self.scope
        code = None
        if own is not None:
            own = {
                k: _Module(v.__name__) if isinstance(v, ModuleType) else v for k, v in own.items()
            }
            code = SimpleNamespace(own=own, states=[factor.state for factor in self.factors])
        return {
            "text": self.text,
            "factors": [[own.text, own.kind, _plain_state(own)] for own in self.factors],
            "terms": self.terms,
            "columns": list(columns),
            "units": exported_units(columns.values()),
            "constants": as_plain(constants),
            "vetted": as_plain(vetted),
            "code": code,
        }

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Formula:
        code = state["code"] if isinstance(state["code"], SimpleNamespace) else None
        factors = tuple(
            Factor(str(text), kind, dict(from_plain(learnt) if code is None else code.states[k]))
            for k, (text, kind, learnt) in enumerate(state["factors"])
        )
        terms = tuple(tuple(map(operator.index, term)) for term in state["terms"])
        if any(factor.kind not in _KINDS for factor in factors) or not all(
            0 <= index < len(factors) for term in terms for index in term
        ):
            raise ValueError("the terms of this formula do not go with its factors")
        own = None
        if code is not None:  # a shallow copy has not been through a pickle
            own = {
                k: importlib.import_module(v.name) if isinstance(v, _Module) else v
                for k, v in code.own.items()
            }
        scope = Scope(
            dict(zip(map(str, state["columns"]), restored_units(state["units"]), strict=True)),
            dict(from_plain(state["constants"])),
            {str(key): str(name) for key, name in from_plain(state["vetted"]).items()},
            own,
        )
        return cls(str(state["text"]), factors, terms, scope)
