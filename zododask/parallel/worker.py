"""What the engine runs on the workers."""

from __future__ import annotations

import io
import pickle
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial, reduce
from typing import TYPE_CHECKING, Any

import cloudpickle
from threadpoolctl import ThreadpoolController

from zododask import __version__
from zododask.parallel.resident import Resident
from zododask.parallel.spill import use_scratch

if TYPE_CHECKING:
    from distributed import Future


@dataclass(frozen=True)
class PickledCall:
    """A function and its arguments, pickled once per round and unpickled once per worker.

    Dask does not see its size, so it moves the call to the blocks, and never the blocks to the call.
    """

    pickled: bytes
    version: str

    @classmethod
    def of(cls, function: Callable, args: tuple) -> tuple[PickledCall, list[Future]]:
        """The call, and the handles among its arguments, whose values `given` must be passed."""
        pickler = _Pickler(buffer := io.BytesIO())
        pickler.dump((function, args))
        return cls(buffer.getvalue(), __version__), pickler.handles

    def given(self, *kept: Resident) -> Callable[..., Any]:
        """Unlike a plain call, this one is not cached, because that would hold the values in memory."""
        return partial(_call_with_scratch, *_unpack(self, kept))

    def __call__(self, keep: bool, *items: Any) -> Any:
        return _call_with_scratch(*_unpack_once(self), keep, *items)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        from distributed import Future

        super().__init__(file)
        self._handle_type = Future
        self.handles: list[Future] = []

    def persistent_id(self, value: Any) -> int | None:
        if not isinstance(value, self._handle_type):
            return None
        self.handles.append(value)
        return len(self.handles) - 1


class _Unpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, kept: Sequence[Resident]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._kept = kept

    def persistent_load(self, place: int) -> Resident:
        return self._kept[place]


def _unpack(call: PickledCall, kept: Sequence[Resident] = ()) -> tuple[Callable, tuple]:
    from zododask.parallel.connect import require_same_version

    # A worker may have joined after the cluster was checked.
    require_same_version(call.version, __version__, "a worker")
    return _Unpickler(call.pickled, kept).load()


# Two, because chains overlap.
_unpack_once = lru_cache(maxsize=2)(_unpack)


def _call_with_scratch(function: Callable, args: tuple, keep: bool, *items: Any) -> Any:
    from distributed import get_worker

    # Workers that we did not start have had no earlier chance.
    use_scratch(get_worker())
    return call_here(function, args, keep, *items)


def call_here(function: Callable, args: tuple, keep: bool, *items: Any) -> Any:
    """`function(*items, *args)`. With `keep`, the result is wrapped to stay where it is."""
    first, *others = (item.value if isinstance(item, Resident) else item for item in items)
    result = on_one_thread(function, first, (*others, *args))
    return Resident(result) if keep else result


def share_of(parts: Resident, key: Any) -> Resident:
    return Resident(parts.value.get(key))


def add_to_total(adder: Callable, before: Resident | None, *shares: Resident) -> Resident:
    return Resident(adder(before and before.value, tuple(share.value for share in shares)))


def on_one_thread(function: Callable, value: Any, args: tuple) -> Any:
    """Threaded BLAS would crowd the other workers, and its sums would depend on the number of cores."""
    with _blas("scipy.linalg" in sys.modules).limit(limits=1):
        return function(value, *args)


@cache
def _blas(_with_scipy: bool) -> ThreadpoolController:
    # The search for libraries is slow. It is repeated once, when SciPy has brought its own.
    return ThreadpoolController().select(user_api="blas")


def total(*parts: Any) -> Any:
    """The sum of numbers, arrays, and tuples, lists and dicts of them, from left to right."""
    return reduce(_add, parts)


def _add(left: Any, right: Any) -> Any:
    if left is None or right is None:
        return right if left is None else left
    if isinstance(left, dict):
        return {key: _add(left.get(key), right.get(key)) for key in {**left, **right}}
    if isinstance(left, tuple | list) and type(left).__add__ in (tuple.__add__, list.__add__):
        sums = [_add(one, other) for one, other in zip(left, right, strict=True)]
        return getattr(left, "_make", type(left))(sums)
    return left + right
