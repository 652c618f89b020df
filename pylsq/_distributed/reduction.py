"""Blocks to accumulators, and those to one.

No task changes what it is given, so Dask may run any of them again.
"""

import copy
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from pylsq._distributed import blocks, pairing
from pylsq._distributed.graph import Graph
from pylsq._inputs.gate import unwrap
from pylsq._inputs.pairing import check_together
from pylsq._many.accumulator import Accumulator

_FAN_IN = 8


class _Misaligned(Exception):
    """Blocks that were tried side by side do not hold the same rows."""


def _reduce(
    where: str, empty: Accumulator, add_options: dict[str, Any], **rows: Any
) -> Accumulator:
    own = copy.copy(empty)
    try:
        own.add(**rows, **add_options)
    except (ValueError, TypeError) as error:
        raise type(error)(f"in {where}: {error}") from None
    return own


def _reduce_if_aligned(
    where: str, empty: Accumulator, add_options: dict[str, Any], **rows: Any
) -> Accumulator:
    if len({part.shape[0] for part in rows.values() if getattr(part, "shape", ())}) > 1:
        raise _Misaligned(where)
    try:
        check_together(*((name, unwrap(part, name).axis(0)) for name, part in rows.items()))
    except ValueError:
        raise _Misaligned(where) from None
    return _reduce(where, empty, add_options, **rows)


def _merge(first: Accumulator, *others: Accumulator) -> Accumulator:
    total = Accumulator(first.n, first.intercept)
    for part in (first, *others):
        total.merge(part)
    return total


def accumulate(
    empty: Accumulator, arguments: dict[str, Any], add_options: dict[str, Any]
) -> Accumulator:
    """A new accumulator like `empty`. Each other dict has arguments of its `add`."""
    lazy: dict[str, Any] = {}
    held: dict[str, Any] = {}
    scalars = {}
    for name, value in arguments.items():
        if blocks.dimensions(value):
            (lazy if blocks.is_lazy(value) else held)[name] = value
        elif blocks.is_lazy(value):
            scalars[name] = blocks.scalar_of(value)
        else:
            add_options = {**add_options, name: value}
    lazy = blocks.blocks_of(lazy)
    sources = [each.source for each in (lazy | scalars).values()]
    common = {name: scalar.nodes[0] for name, scalar in scalars.items()}

    def run(graph: Graph, task: Callable[..., Any], leaves: Iterable[pairing.Leaf]) -> Accumulator:
        level = [
            graph.add("reduce", task, where, empty, add_options, **rows, **common)
            for where, rows in leaves
        ]
        while len(level) > 1:
            level = [
                graph.add("merge", _merge, *level[k : k + _FAN_IN])
                for k in range(0, len(level), _FAN_IN)
            ]
        total: Accumulator = graph.compute(level[0]) if level else empty
        return total

    if pairing.seem_aligned(lazy, held):
        with suppress(_Misaligned):
            return run(Graph(sources), _reduce_if_aligned, pairing.block_by_block(lazy))
    graph = Graph(sources)
    return run(graph, _reduce, pairing.by_position(graph, pairing.counted(lazy), held))
