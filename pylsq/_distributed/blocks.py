"""Each argument as a list of row blocks in a task graph. Nothing is computed here."""

import math
import sys
from operator import getitem
from typing import Any, NamedTuple

import dask.array
import numpy as np
from dask.base import is_dask_collection
from dask.task_spec import Task, TaskRef

from pylsq._inputs import arrays, frames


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
    if _is_frame(value) or frames.is_frame(value) or frames.is_series(value):
        return value
    if not is_lazy(value):
        values, mask = arrays.as_floats(value, name), arrays.mask_of(value)
        return values if mask is None else np.ma.masked_array(values, mask)
    if isinstance(value, dask.array.Array):
        if any(map(math.isnan, value.shape[1:])):
            raise ValueError(f"the columns of {name} are not counted; call compute_chunk_sizes()")
        return value
    if type(value).__name__ == "Scalar":
        return value
    raise TypeError(f"{name} must be a Dask array or frame, not {type(value).__name__}")


def dimensions(value: Any) -> int:
    return int(value.ndim) if is_lazy(value) else len(value.shape)


def without_rows(value: Any) -> Any:
    """Its columns, names and types."""
    if _is_frame(value):
        return sys.modules["dask.dataframe.utils"].make_meta(value)
    return np.empty((0, *value.shape[1:]), value.dtype) if is_lazy(value) else value[:0]


def joined(name: str, axis: int, *parts: Any) -> Any:
    """With their masks or their index."""
    if len(parts) == 1:
        return parts[0]
    if frames.is_frame(parts[0]) or frames.is_series(parts[0]):
        return sys.modules["pandas"].concat(parts)
    if any(arrays.mask_of(part) is not None for part in parts):
        return np.ma.concatenate(parts, axis)  # type: ignore[no-untyped-call]
    return np.concatenate([arrays.as_floats(part, name) for part in parts], axis)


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
