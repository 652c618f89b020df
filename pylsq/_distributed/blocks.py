"""Each argument as a list of row blocks in a task graph. Nothing is computed here."""

import math
import sys
from operator import getitem
from typing import Any, NamedTuple

import dask.array
import numpy as np
from dask.base import is_dask_collection
from dask.task_spec import Task, TaskRef

from pylsq._inputs.gate import read
from pylsq._inputs.given import Given


class Blocks(NamedTuple):
    nodes: list[Any]  # for each block, what yields it inside a task
    sizes: list[int] | None  # their rows, if known
    source: Any  # a Delayed whose graph holds them


def _is_frame(value: object) -> bool:
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(value, (module.DataFrame, module.Series))


def is_lazy(value: object) -> bool:
    # Asking a frame whether it is a collection can make it plan, or even compute, its divisions.
    return _is_frame(value) or is_dask_collection(value)


def checked(value: Any, name: str) -> Any:
    """A Dask collection as it is; anything else as something whose rows can be sliced."""
    if _is_frame(value):
        return value
    if not is_lazy(value):
        return read(value, name, has_columns=name == "X")
    if isinstance(value, dask.array.Array):
        if any(map(math.isnan, value.shape[1:])):
            raise ValueError(f"the columns of {name} are not counted; call compute_chunk_sizes()")
        return value
    if type(value).__name__ == "Scalar":
        return value
    raise TypeError(f"{name} must be a Dask array or frame, not {type(value).__name__}")


def dimensions(value: Any) -> int:
    return int(value.ndim) if is_lazy(value) else len(value.shape)


def rows_of(value: Any, start: int, stop: int) -> Any:
    if isinstance(value, Given):
        return value.taken(0, slice(start, stop))
    return getattr(value, "iloc", value)[start:stop]


def without_rows(value: Any) -> Any:
    """Its columns, names and types."""
    if _is_frame(value):
        return sys.modules["dask.dataframe.utils"].make_meta(value)
    return np.empty((0, *value.shape[1:]), value.dtype) if is_lazy(value) else rows_of(value, 0, 0)


def joined(name: str, axis: int, *parts: Any) -> Any:
    """With their masks, their units or their index."""
    if len(parts) == 1:
        return parts[0]
    if hasattr(parts[0], "iloc"):
        return sys.modules["pandas"].concat(parts)
    given = [read(part, name) for part in parts]
    unit = next((part.unit for part in given if part.unit), None)
    given = [part.in_units(unit, "its first block") for part in given]

    def member(each: list[Any], dtype: type) -> Any:
        if all(own is None for own in each):
            return None
        pairs = zip(each, given, strict=True)
        return np.concatenate(
            [np.zeros(p.shape, dtype) if v is None else v for v, p in pairs], axis
        )

    values = np.concatenate([part.values for part in given], axis)
    mask, rest = member([p.mask for p in given], bool), member([p.rest for p in given], float)
    return Given(name, values, mask, rest=rest).assuming(unit)


def _of_array(array: Any, name: str) -> Blocks:
    # Optimising each argument alone would give each its own copy of a source that they share.
    chunks = array.to_delayed(optimize_graph=False)
    nodes = [
        Task(None, joined, name, 1, *(TaskRef(chunk.key) for chunk in across))
        for across in chunks.reshape(len(chunks), -1)
    ]
    sizes = None if math.isnan(array.shape[0]) else [int(size) for size in array.chunks[0]]
    return Blocks(nodes, sizes, chunks.flat[0])


def _of_frame(frame: Any) -> Blocks:
    partitions = frame.to_delayed(optimize_graph=False)
    return Blocks([TaskRef(part.key) for part in partitions], None, partitions[0])


def _side_by_side(*partitions: Any) -> tuple[Any, ...]:
    return partitions


def _of_frames_together(named: dict[str, Any]) -> dict[str, Blocks]:
    """As one expression, for which Dask reads a shared source once and only the columns in use."""
    if len({frame.npartitions for frame in named.values()}) != 1:
        return {}
    first, *others = named.values()
    together = first.map_partitions(
        _side_by_side,
        *others,
        meta=without_rows(first),
        enforce_metadata=False,
        align_dataframes=False,
    )
    # The optimiser may regroup the files of each source differently, and then they do not pair.
    inputs = together.optimize(fuse=False).expr.dependencies()
    if len({expression.npartitions for expression in inputs}) != 1:
        return {}
    partitions = together.to_delayed()
    return {
        name: Blocks(
            [Task(None, getitem, TaskRef(part.key), k) for part in partitions], None, partitions[0]
        )
        for k, name in enumerate(named)
    }


def blocks_of(lazy: dict[str, Any]) -> dict[str, Blocks]:
    found = _of_frames_together({name: value for name, value in lazy.items() if _is_frame(value)})
    return {
        name: found.get(name) or (_of_frame(value) if _is_frame(value) else _of_array(value, name))
        for name, value in lazy.items()
    }


def scalar_of(value: Any) -> Blocks:
    (only,) = np.ravel(value.to_delayed(optimize_graph=False))
    return Blocks([TaskRef(only.key)], None, only)
