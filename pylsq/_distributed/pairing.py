"""Which rows of each argument go into which task. Rows are paired by position."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from dask.task_spec import DataNode, Task, TaskRef

from pylsq._distributed.blocks import Blocks, joined, rows_of
from pylsq._distributed.graph import Graph


class Leaf(NamedTuple):
    where: str  # for messages
    rows: dict[str, Any]  # for each argument, what yields its share inside a task


def seem_aligned(lazy: dict[str, Blocks], held: dict[str, Any]) -> bool:
    """Blocks of unknown sizes, which are worth trying side by side before counting them."""
    unknown = any(blocks.sizes is None for blocks in lazy.values())
    return unknown and not held and len({len(blocks.nodes) for blocks in lazy.values()}) == 1


def block_by_block(lazy: dict[str, Blocks]) -> Iterator[Leaf]:
    for k, nodes in enumerate(zip(*(blocks.nodes for blocks in lazy.values()), strict=True)):
        yield Leaf(f"block {k} of X", dict(zip(lazy, nodes, strict=True)))


def _listed(*sizes: int) -> list[int]:
    return list(sizes)


def _count(block: Any) -> int:
    return int(block.shape[0])


def counted(lazy: dict[str, Blocks]) -> dict[str, Blocks]:
    """With all sizes known, at the price of one pass over the arguments that lack them."""
    unknown = {name: blocks for name, blocks in lazy.items() if blocks.sizes is None}
    if not unknown:
        return lazy
    graph = Graph(blocks.source for blocks in unknown.values())
    lists = [
        graph.add("sizes", _listed, *(graph.add("count", _count, node) for node in blocks.nodes))
        for blocks in unknown.values()
    ]
    found = graph.compute(graph.add("sizes", _listed, *lists))
    return lazy | {
        name: blocks._replace(sizes=sizes)
        for (name, blocks), sizes in zip(unknown.items(), found, strict=True)
    }


def _cut(block: Any, where: str, size: int, start: int, stop: int) -> Any:
    # A block of another size would shift every row after it against the other arguments.
    if _count(block) != size:
        raise ValueError(
            f"{where} has {_count(block)} rows, not the {size} that were declared or counted for "
            "it; its chunks are wrong, or its source has changed"
        )
    return block if stop - start == size else rows_of(block, start, stop)


def _share(graph: Graph, name: str, blocks: Blocks, starts: list[int], rows: range) -> Task:
    pieces: list[Task | TaskRef] = []
    for k in range(bisect_right(starts, rows.start) - 1, len(blocks.nodes)):
        if starts[k] >= rows.stop:
            break
        size = starts[k + 1] - starts[k]
        start, stop = max(rows.start - starts[k], 0), min(rows.stop - starts[k], size)
        cut = (_cut, blocks.nodes[k], f"block {k} of {name}", size, start, stop)
        if stop - start < size:  # a task of its own, so that only these rows have to travel
            pieces.append(graph.add("cut", *cut))
        elif size:
            pieces.append(Task(None, *cut))
    return Task(None, joined, name, 0, *pieces)


def by_position(graph: Graph, lazy: dict[str, Blocks], held: dict[str, Any]) -> Iterator[Leaf]:
    """The blocks of the first Dask argument stay whole, and the rest is cut to fit them."""
    starts = {name: [0, *accumulate(blocks.sizes or ())] for name, blocks in lazy.items()}
    totals = {name: ends[-1] for name, ends in starts.items()}
    totals |= {name: value.shape[0] for name, value in held.items()}
    for name, total in totals.items():
        if total != totals["X"]:
            raise ValueError(f"{name} has {total} rows, but X has {totals['X']}")
    leader = next(iter(lazy), "X")
    for k, (start, stop) in enumerate(pairwise(starts.get(leader, [0, totals["X"]]))):
        if start == stop:
            continue
        rows: dict[str, Any] = {
            name: _share(graph, name, blocks, starts[name], range(start, stop))
            for name, blocks in lazy.items()
        }
        rows |= {name: DataNode(None, rows_of(value, start, stop)) for name, value in held.items()}
        yield Leaf(f"block {k} of {leader}, which starts at row {start}", rows)
