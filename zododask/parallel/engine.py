"""The one engine that maps and reduces over blocks, on a cluster or in this process.

Each method calls ``function(*items, *args)`` once for each place in its `inputs`, which are equally long
sequences. An item is a plain value, a Delayed that makes one, or a handle that `keep` returned. Functions
must not change their items or arguments, because these are shared, and lost work is done again.

A handle may also be anywhere inside `args`. The function then finds what was kept in its `value`.

Sums are added in an order that depends on the number of items alone, so results are the same to the last
bit on any number of workers.
"""

from __future__ import annotations

import operator
import sys
import uuid
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import dask
from dask.delayed import Delayed
from dask.optimization import cull
from dask.task_spec import DataNode, Task, TaskRef
from dask.tokenize import normalize_token

from zododask.light_paths import current_path, on_this_path
from zododask.parallel.progress import gather, progress_bar
from zododask.parallel.resident import Resident
from zododask.parallel.watch import check_cancelled
from zododask.parallel.worker import PickledCall, add_to_total, call_here, share_of, total

if TYPE_CHECKING:
    from distributed import Client

Graph = dict[Any, Any]
Handle = Any  # of a value that stays on the workers

# Partial results are added in groups of this many neighbours, level by level.
FAN_IN = 8
# Arguments up to this size ride with each task. Larger ones are a task of their own, fetched once a worker.
INLINE_BYTES = 64_000
# Partial results up to this size together are added on the driver, which saves the tree's tasks and hops.
GATHER_BYTES = 4_000_000
# The fewest and the most items that `accumulate` starts at once.
WAVE_LIMITS = (4, 64)
# A block can be rebuilt only from what its graph holds, so large arguments belong there.
_LARGE_GRAPHS = {"distributed.admin.large-graph-warning-threshold": "1 TB"}


class _NewGraph(dict):
    """Spares Dask the hash of every task and argument, by which it would know a graph that it has seen."""

    def __reduce__(self) -> tuple:
        return dict, (dict(self),)


normalize_token.register(_NewGraph, lambda _: _unique("graph"))


class Engine:
    """Runs work on the workers of `client`, or with None in this process."""

    def __init__(self, client: Client | None) -> None:
        self.client = client
        self._small_results: set[str] = set()

    @classmethod
    def of(cls, client: Any) -> Engine:
        """For the `client` argument of a public function: None is the current one, False this process."""
        current_path()  # a wrong name is refused before anything is written
        if client is False:
            return cls(None)
        from zododask.parallel.connect import check_versions, current_client

        client = client or current_client()
        check_versions(client)
        return cls(client)

    def map(
        self, function: Callable, *inputs: Sequence, args: tuple = (), description: str | None = None
    ) -> list[Any]:
        """The results, in order. A `description` adds a progress bar."""
        graph: Graph = {}
        keys = _add_tasks(graph, function, self._call(graph, function, args), inputs)
        if self.client or not description:
            return self._fetch(self._submit(graph, keys), description)
        with progress_bar(len(keys), description, iterable=keys) as bar:
            return [self._submit(graph, [key])[0] for key in bar]

    def keep(self, function: Callable, *inputs: Sequence, args: tuple = ()) -> list[Any]:
        """Handles of the results, which stay on the workers while they are held. It does not wait."""
        graph: Graph = {}
        keys = _add_tasks(graph, function, self._call(graph, function, args), inputs, keep=True)
        return self._submit(graph, keys)

    def reduce(self, function: Callable, *inputs: Sequence, args: tuple = ()) -> Any:
        """The `total` of the results."""
        name = _name_of(function)
        if name in self._small_results or not self.client:
            result = _tree_sum(self.map(function, *inputs, args=args), total)
        else:
            graph: Graph = {}
            leaves, sums = (
                _add_tasks(graph, function, self._call(graph, function, args), inputs),
                _unique("sum"),
            )
            root = _tree_sum(leaves, lambda *keys: _add(graph, sums, total, *map(TaskRef, keys)))
            (result,) = self._fetch(self._submit(graph, [root]))
        small = self.client and Resident(result).size * len(inputs[0]) <= GATHER_BYTES
        (self._small_results.add if small else self._small_results.discard)(name)
        return result

    def accumulate(
        self,
        function: Callable,
        items: Sequence,
        args: tuple,
        adders: Mapping[Any, Callable],
        description: str | None,
        least_wave: int = 1,
        beside: Sequence[Sequence] = (),
    ) -> dict[Any, Any]:
        """Handles of running totals that stay on the workers, for sums that are too large for `reduce`.

        `function` gives a dict of parts. The total of a key becomes ``adders[key](total, parts)``, from None
        at first. Items pass in waves, and only two waves exist at a time, so memory does not grow with them.
        A wave grows with the number of workers, from `least_wave` items. `beside` has further inputs.
        """
        graph: Graph = {}
        call = self._call(graph, function, args)
        _arguments = self._submit(graph, list(graph))  # held, so that they are sent once for all waves
        totals: list[Any] = [None] * len(adders)
        earlier: list[Any] = []
        done = 0
        with progress_bar(len(items), description or "", **({} if description else {"disable": True})) as bar:
            while done < len(items):
                graph = {}
                wave = slice(done, done + max(least_wave, self._wave()))
                # Kept parts that go to disk are mapped back, where Dask would read and unpickle them whole.
                inputs = [one[wave] for one in (items, *beside)]
                parts = _add_tasks(graph, function, call, inputs, keep=True)
                keys, name = [], _unique("share")
                for (key, adder), before in zip(adders.items(), totals, strict=True):
                    # Each total is sent only its own share of a result.
                    shares = [_add(graph, name, share_of, TaskRef(part), _node(key)) for part in parts]
                    keys.append(
                        _add(
                            graph, f"total-{name}", add_to_total, adder, _node(before), *map(TaskRef, shares)
                        )
                    )
                # Waiting on these, and not on the totals, lets a total go as soon as the next has been made.
                keys += [_add(graph, f"done-{name}", bool, TaskRef(key)) for key in keys]
                totals = self._submit(graph, keys)
                self._fetch(earlier)
                bar.update(done - bar.n)
                totals, earlier, done = totals[: len(adders)], totals[len(adders) :], done + len(parts)
            self._fetch(earlier)
        return dict(zip(adders, totals, strict=True))

    def release(self, handles: Sequence[Any]) -> None:
        """Free the workers' memory now, and stop any of this work that is unfinished."""
        for future in handles if self.client else ():
            future.release()

    def _wave(self) -> int:
        threads = sum(self.client.nthreads().values()) if self.client else 1
        return min(max(2 * threads, WAVE_LIMITS[0]), WAVE_LIMITS[1])

    def _call(self, graph: Graph, function: Callable, args: tuple) -> Any:
        """What each task is given, to call `function` with."""
        function = on_this_path(function)
        if not self.client:
            return partial(call_here, function, args)
        (call, handles), key = PickledCall.of(function, args), _unique("arguments")
        node: Any = call
        if len(call.pickled) > INLINE_BYTES:
            graph[key], node = DataNode(key, call), TaskRef(key)
        return Task(None, PickledCall.given, node, *map(_node, handles)) if handles else node

    def _submit(self, graph: Graph, keys: list) -> list[Any]:
        """Futures of the keys; in this process, their values."""
        check_cancelled()
        if not self.client:
            return list(dask.core.get(cull(graph, keys)[0], keys))
        with dask.config.set(_LARGE_GRAPHS):
            return self.client.get(_NewGraph(graph), keys, sync=False) if keys else []

    def _fetch(self, handles: list[Any], description: str | None = None) -> list[Any]:
        try:
            return gather(handles, description) if self.client else handles
        finally:
            self.release(handles)


def unchanged(value: Any) -> Any:
    """With `Engine.keep`, this keeps what a Delayed makes; with `Engine.map`, it fetches what was kept."""
    return value


def _add_tasks(
    graph: Graph, function: Callable, call: Any, inputs: Sequence[Sequence], keep: bool = False
) -> list:
    """Add a task for each place in the inputs, and all that their Delayed items need. Returns the keys."""
    if recipes := [item for items in inputs for item in items if isinstance(item, Delayed)]:
        needed = dict(dask.delayed(recipes).dask)
        graph |= cull(needed, [recipe.key for recipe in recipes])[0]
    # The scheduler learns how long tasks take by their name, and balances the workers by that.
    name = _unique(_name_of(function))
    return [
        _add(graph, name, operator.call, call, keep, *map(_node, row)) for row in zip(*inputs, strict=True)
    ]


def _add(graph: Graph, name: str, function: Callable, *arguments: Any) -> Any:
    key = name, len(graph)
    graph[key] = Task(key, function, *arguments)
    return key


def _node(item: Any) -> TaskRef | DataNode:
    # Work in this process does without distributed, which is slow to import.
    future = getattr(sys.modules.get("distributed"), "Future", Delayed)
    return TaskRef(item.key) if isinstance(item, (future, Delayed)) else DataNode(None, item)


def _tree_sum(parts: list[Any], add: Callable[..., Any]) -> Any:
    """Add by a tree that depends on the number of parts alone."""
    while len(parts) > 1:
        groups = [parts[start : start + FAN_IN] for start in range(0, len(parts), FAN_IN)]
        parts = [add(*group) if len(group) > 1 else group[0] for group in groups]
    return parts[0]


def _name_of(function: Callable) -> str:
    return dask.utils.funcname(getattr(function, "__wrapped__", function)).strip("_")


def _unique(kind: str) -> str:
    return f"{kind}-{uuid.uuid4().hex}"
