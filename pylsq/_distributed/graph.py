"""Tasks on top of the graphs of Dask collections."""

import uuid
from collections.abc import Callable, Iterable
from typing import Any

from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef


class Graph:
    """One layer for all tasks: `dask.delayed` would make, and later cull, a layer for each."""

    def __init__(self, sources: Iterable[Delayed]) -> None:
        self._sources = list(sources)
        self._token = uuid.uuid4().hex
        self._tasks: dict[Any, Task] = {}

    def add(self, kind: str, function: Callable[..., Any], /, *args: Any, **named: Any) -> TaskRef:
        key = (f"pylsq-{kind}-{self._token}", len(self._tasks))
        self._tasks[key] = Task(key, function, *args, **named)
        return TaskRef(key)

    def compute(self, result: TaskRef) -> Any:
        """On the ambient scheduler."""
        layer = f"pylsq-{self._token}"
        graph = HighLevelGraph.from_collections(layer, self._tasks, dependencies=self._sources)
        return Delayed(result.key, graph, layer=layer).compute()
