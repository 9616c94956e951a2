"""One value per block, and rounds of work over them: in this process, or on a cluster."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Sequence
from typing import Any

import dask
from dask.delayed import Delayed
from dask.task_spec import DataNode, Task, TaskRef
from distributed import Client, Future

from zododask.parallel.kept import Kept
from zododask.parallel.progress import gather
from zododask.parallel.worker import Call, apply, apply_and_keep, keep, on_one_thread, total

# Partial results are added in groups of this many neighbours, level by level.
FAN_IN = 8
# Arguments up to this size ride with each task. Larger ones are a task of their own, fetched once a worker.
INLINE_BYTES = 64_000
# Partial results up to this size together are added on the driver, which saves the tree's tasks and hops.
GATHER_BYTES = 4_000_000
# A block can be rebuilt only from what its graph holds, so large arguments belong there.
_LARGE_GRAPHS = {"distributed.admin.large-graph-warning-threshold": "1 TB"}


def _climb(parts: list[Any], add: Callable[..., Any]) -> Any:
    """Reduce by a tree that depends on the number of parts alone."""
    while len(parts) > 1:
        groups = [parts[start : start + FAN_IN] for start in range(0, len(parts), FAN_IN)]
        parts = [add(*group) if len(group) > 1 else group[0] for group in groups]
    return parts[0]


class InProcess:
    """Values in this process's memory."""

    client = None

    def __init__(self, values: list[Any]) -> None:
        self.values = values

    @classmethod
    def build(cls, plans: Sequence[Delayed]) -> InProcess:
        return cls(list(dask.compute(*plans, scheduler="synchronous")))

    def __len__(self) -> int:
        return len(self.values)

    def map(self, function: Callable, args: tuple, label: str | None) -> list[Any]:
        return [on_one_thread(function, value, args) for value in self.values]

    def reduce(self, function: Callable, args: tuple, label: str | None) -> Any:
        return _climb(self.map(function, args, label), total)

    def derive(self, function: Callable, args: tuple) -> InProcess:
        return InProcess(self.map(function, args, None))

    def take(self, places: Sequence[int], move: Callable[[Any, int], Any]) -> InProcess:
        return InProcess([move(self.values[old], new) for new, old in enumerate(places)])

    def close(self) -> None:
        self.values = []


class OnCluster:
    """Values on the workers. The scheduler remembers how each was made, and makes it again if it is lost."""

    def __init__(self, client: Client, futures: list[Future]) -> None:
        self.client = client
        self.futures = futures
        self._small_results: set[str] = set()

    @classmethod
    def build(cls, client: Client, plans: Sequence[Delayed]) -> OnCluster:
        name = _round_name("block")
        kept = [dask.delayed(keep)(plan, dask_key_name=(name, i)) for i, plan in enumerate(plans)]
        with dask.config.set(_LARGE_GRAPHS):
            return cls(client, client.compute(kept))

    def __len__(self) -> int:
        return len(self.futures)

    def map(self, function: Callable, args: tuple, label: str | None) -> list[Any]:
        return self._finish(self._submit(*self._tasks(apply, function, args)), label)

    def reduce(self, function: Callable, args: tuple, label: str | None) -> Any:
        kind = _name_of(function)
        if kind in self._small_results:
            result = _climb(self.map(function, args, label), total)
        else:
            result = self._reduce_on_workers(function, args, label)
        small = Kept(result).size * len(self) <= GATHER_BYTES
        (self._small_results.add if small else self._small_results.discard)(kind)
        return result

    def derive(self, function: Callable, args: tuple) -> OnCluster:
        return OnCluster(self.client, self._submit(*self._tasks(apply_and_keep, function, args)))

    def take(self, places: Sequence[int], move: Callable[[Any, int], Any]) -> OnCluster:
        name = _round_name("block")
        graph = {
            (name, new): Task((name, new), apply_and_keep, Call.of(move, (new,)), self._ref(old))
            for new, old in enumerate(places)
        }
        return OnCluster(self.client, self._submit(graph, list(graph)))

    def close(self) -> None:
        for future in self.futures:
            future.release()
        self.futures = []

    def _reduce_on_workers(self, function: Callable, args: tuple, label: str | None) -> Any:
        graph, leaves = self._tasks(apply, function, args)
        name = _round_name("sum")

        def add(*keys: Any) -> Any:
            key = (name, len(graph))
            graph[key] = Task(key, total, *map(TaskRef, keys))
            return key

        root = _climb(leaves, add)
        return self._finish(self._submit(graph, [root]), label)[0]

    def _ref(self, place: int) -> TaskRef:
        return TaskRef(self.futures[place].key)

    def _tasks(self, runner: Callable, function: Callable, args: tuple) -> tuple[dict, list]:
        graph: dict[Any, Any] = {}
        call: Any = Call.of(function, args)
        if len(call.pickled) > INLINE_BYTES:
            key = _round_name("arguments")
            graph[key] = DataNode(key, call)
            call = TaskRef(key)
        # The scheduler learns how long tasks take by their name, and balances the workers by that.
        name = _round_name(_name_of(function))
        keys = [(name, place) for place in range(len(self))]
        graph |= {key: Task(key, runner, call, self._ref(key[1])) for key in keys}
        return graph, keys

    def _submit(self, graph: dict, keys: list) -> list[Future]:
        with dask.config.set(_LARGE_GRAPHS):
            return self.client.get(graph, keys, sync=False)

    @staticmethod
    def _finish(futures: list[Future], label: str | None) -> list[Any]:
        try:
            return gather(futures, label)
        finally:
            # After an error or an interrupt, this stops the rest of the round.
            for future in futures:
                future.release()


def _name_of(function: Callable) -> str:
    return dask.utils.funcname(function).strip("_")


def _round_name(kind: str) -> str:
    return f"{kind}-{uuid.uuid4().hex}"
