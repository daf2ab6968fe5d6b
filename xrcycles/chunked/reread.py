"""A dask array computed from its source once more, after something else is done.

Dask would otherwise keep every chunk from its first use to its last. Its own `bind` does not
rename what tasks refer to, and hashes each of them.
"""

from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any

from dask._task_spec import convert_legacy_graph
from dask.array import Array
from dask.core import flatten, toposort
from dask.task_spec import Alias, Task, TaskRef

from xrcycles.chunked.graphs import Stage


def read_again(arrays: list[Array], after: Stage) -> list[Array]:
    # One gate for all: a local scheduler would read all of one array before opening the next.
    done = Stage("done", after)
    key, copies = done.add((), len, list(after.tasks)), []
    for array in arrays:
        again = Stage("again", array, done)
        again.tasks = _Copies(array, again.name, key)  # type: ignore[assignment]
        copies.append(again.array(array.chunks, array.dtype))
    return copies


class _Copies(Mapping[Hashable, Any]):
    """The array's tasks under new keys, made only when the graph is run."""

    def __init__(self, array: Array, name: str, blocker: Any) -> None:
        self.array, self.name, self.blocker = array, name, blocker

    @cached_property
    def _tasks(self) -> dict[Hashable, Any]:
        blocks = list(flatten(self.array.__dask_keys__()))
        graph = convert_legacy_graph(dict(self.array.dask.cull(set(blocks))))
        renamed: dict[Any, Any] = {}
        tasks: dict[Any, Any] = {}
        for key in toposort(graph):
            node = graph[key]
            copied = {old: renamed[old] for old in node.dependencies if old in renamed}
            if not copied and not isinstance(node, Task):
                continue  # Data that is held anyway: in the graph, or on a cluster.
            stem, *index = key if isinstance(key, tuple) else (key,)
            new = renamed[key] = (f"{stem}-{self.name}", *index)
            if copied:
                tasks[new] = node.substitute(copied, key=new)
            else:
                tasks[new] = Task(new, _second, TaskRef(self.blocker), node)
        for key in blocks:
            tasks[self.name, *key[1:]] = Alias((self.name, *key[1:]), renamed.get(key, key))
        return tasks

    def __getitem__(self, key: Hashable) -> Any:
        return self._tasks[key]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._tasks)

    def __len__(self) -> int:
        return len(self._tasks)


def _second(_: object, value: Any) -> Any:
    return value
