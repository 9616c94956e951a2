"""What `Blocks` runs on the workers."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from typing import Any

import cloudpickle
from threadpoolctl import ThreadpoolController

from zododask import __version__
from zododask.parallel.connect import require_same_version
from zododask.parallel.kept import Kept, use_scratch


@dataclass(frozen=True)
class Call:
    """A function and its arguments, pickled once per round and unpickled once per worker.

    Dask takes it for small, however large it is, and so brings it to the blocks and not the blocks to it.
    """

    pickled: bytes
    version: str

    @classmethod
    def of(cls, function: Callable, args: tuple) -> Call:
        return cls(cloudpickle.dumps((function, args)), __version__)


@lru_cache(maxsize=1)
def _unpack(call: Call) -> tuple[Callable, tuple]:
    # A worker may have joined after the cluster was checked.
    require_same_version(call.version, __version__, "a worker")
    return pickle.loads(call.pickled)


def keep(value: Any) -> Kept:
    use_scratch()
    return Kept(value)


def apply(call: Call, kept: Kept) -> Any:
    function, args = _unpack(call)
    use_scratch()
    return on_one_thread(function, kept.value, args)


def apply_and_keep(call: Call, kept: Kept) -> Kept:
    return Kept(apply(call, kept))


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
