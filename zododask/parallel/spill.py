"""How a worker moves values to its scratch folder and back, and what it does when that is full."""

from __future__ import annotations

import errno
import threading
from collections.abc import Iterator, MutableMapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from zododask.parallel.resident import Resident, ScratchFile

if TYPE_CHECKING:
    from distributed import Worker
    from distributed.spill import Slow, SpillBuffer

# A mapped file holds a descriptor, so small values are left to Dask.
_LEAST_MAPPED_BYTES = 1_000_000
_installing = threading.Lock()


@dataclass(frozen=True)
class _Receipt:
    """What Dask spills in a value's place, so that its accounts stay right."""

    size: int

    def __sizeof__(self) -> int:
        return self.size


class _Scratch(MutableMapping):
    """Wraps Dask's spill store, which deletes what it reads and so would rewrite all blocks every round.

    Here a block is written once, and read by mapping its file. Dask still decides what leaves memory.
    """

    def __init__(self, store: Slow, folder: str) -> None:
        self._store, self._folder = store, folder
        self._files: dict[Any, ScratchFile] = {}

    def __setitem__(self, key: Any, value: Any) -> None:
        if not isinstance(value, Resident) or value.size < _LEAST_MAPPED_BYTES:
            self._store[key] = value
            return
        value.file = value.file or ScratchFile(value.value, self._folder)
        self._store[key] = _Receipt(value.size)
        self._files[key] = value.file

    def __getitem__(self, key: Any) -> Any:
        return self._files[key].load() if key in self._files else self._store[key]

    def __delitem__(self, key: Any) -> None:
        del self._store[key]
        self._files.pop(key, None)

    def __contains__(self, key: object) -> bool:
        return key in self._store

    def __iter__(self) -> Iterator:
        return iter(self._store)

    def __len__(self) -> int:
        return len(self._store)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._store, name)


def _read_back(buffer: SpillBuffer, key: Any) -> Any:
    """Dask spills other values as it reads one back, and fails the read if it cannot.

    When that read is to send the value, it is tried for ever, and each try costs the worker a connection.
    """
    from distributed.spill import MaxSpillExceeded

    try:
        return type(buffer).slow_to_fast(buffer, key)
    except (OSError, MaxSpillExceeded):
        return buffer.fast[key] if key in buffer.fast else buffer.slow[key]


def use_scratch(worker: Worker) -> None:
    """Give a worker the scratch store. One that spills another way, or to a cap, keeps its own."""
    from distributed.spill import Slow, SpillBuffer

    buffer: Any = worker.data
    with _installing:
        if not isinstance(buffer, SpillBuffer) or "slow_to_fast" in vars(buffer):
            return
        vars(buffer)["slow_to_fast"] = partial(_read_back, buffer)
        spilled: Any = buffer.slow
        if isinstance(store := getattr(spilled, "data", None), Slow) and not store.max_weight:
            spilled.data = _Scratch(store, worker.local_directory)


def try_to_spill(dask_worker: Worker) -> OSError | None:
    """Move one value out of memory. Returns what prevents that, which Dask only logs."""
    from distributed.spill import MaxSpillExceeded

    try:
        if in_memory := getattr(dask_worker.data, "fast", None):
            in_memory.evict()
        return None
    except MaxSpillExceeded:
        number, cause = errno.ENOSPC, "distributed.worker.memory.max-spill is reached"
    except OSError as error:
        number, cause = error.errno or errno.EIO, error.strerror or str(error)
    problem = f"A worker has run out of memory, and its scratch folder takes no more ({cause})"
    return OSError(number, problem, dask_worker.local_directory)
