"""New rows for a batch: the same for every problem, or each problem's own."""

from __future__ import annotations

import math

from pylsq._inputs import abscissa, arrays
from pylsq._inputs.containers import Table
from pylsq._inputs.gate import read
from pylsq._inputs.given import UNLABELLED, Given, Readable
from pylsq._inputs.new_rows import new_rows, unwrap_rows
from pylsq._many.model import Model
from pylsq._model.basis import inputs
from pylsq._model.surface import Surface, as_rows


def _check_own(given: Given, shape: tuple[int, ...], *rest: str) -> None:
    if given.shape[: -len(rest)] != shape:
        raise ValueError(
            f"{given.name} has shape {given.shape}, but to give each problem its own it must have "
            f"({', '.join(map(str, shape + rest))})"
        )


def _as_matrix(stack: Given) -> Given:
    """Its problems' rows, one after another."""
    stack, shape = (
        stack.in_one_unit(per_column=True),
        (math.prod(stack.shape[:-1]), stack.shape[-1]),
    )
    mask = None if stack.mask is None else stack.mask.reshape(shape)
    rest = None if stack.rest is None else stack.rest.reshape(shape)
    units = None if stack.units is None else stack.units.reshape(1, -1)
    axes = UNLABELLED, stack.axis(-1)
    return Given(stack.name, stack.values.reshape(shape), mask, units, axes, rest=rest)


def read_new_rows(
    X: object, model: Model, shape: tuple[int, ...]
) -> tuple[Readable, tuple[int, ...], bool]:
    """The rows as C takes them, the shape of one problem's values, and whether each has its own."""
    labels, curve = model.labels, model.curve
    if curve is not None and isinstance(curve.basis, Surface):
        given = curve.basis.read_points(X)
        if own := given.ndim > 2:
            _check_own(given, shape, "k", "variables")
        arrays.refuse_infinity(given.exact(fill=True), "x")
        return as_rows(given), given.shape[-2:-1], own
    if curve is not None:
        column = labels.columns[0] if labels.columns else None
        given = abscissa.read_points(X, curve.basis.origin, labels.units.x[0], column)
        if own := given.ndim > 1:
            _check_own(given, shape, "k")
        points = given.flattened().exact(fill=True)
        arrays.refuse_infinity(points.reshape(given.shape), "x")
        return inputs(curve.basis, points), given.shape[-1:], own
    held = unwrap_rows(X, "X")
    if own := not isinstance(held, Table) and held.ndim > 2:
        stack = read(held, "X")
        _check_own(stack, shape, "k", "columns")
        held = _as_matrix(stack)
    rows = new_rows(held, labels, model.n, model.intercept).exact(fill=True)
    arrays.refuse_infinity(rows.reshape(*stack.shape[:-1], -1) if own and rows.size else rows, "X")
    return rows, (stack.shape[-2] if own else len(rows),), own
