"""Values that stay on a worker: in its memory, or in its scratch folder when memory is short."""

from __future__ import annotations

import mmap
import os
import pickle
import tempfile
import threading
import weakref
from collections.abc import Iterator, MutableMapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import cloudpickle
import numpy as np

if TYPE_CHECKING:
    from distributed.spill import Slow

_ALIGNMENT = 64
# A mapped file holds a descriptor, so small values are left to Dask.
_LEAST_MAPPED_BYTES = 1_000_000
_installing = threading.Lock()


class Resident:
    """A value that tells Dask its true size, which decides what Dask spills and what it moves."""

    def __init__(self, value: Any, file: _ScratchFile | None = None) -> None:
        self.value = value
        self.file = file

    @cached_property
    def size(self) -> int:
        header, buffers = _take_apart(self.value)
        return len(header) + sum(buffer.raw().nbytes for buffer in buffers)

    def __sizeof__(self) -> int:
        return self.size

    def __reduce_ex__(self, protocol: Any) -> tuple:
        header, buffers = _take_apart(self.value)
        return _put_together, (header, buffers if protocol >= 5 else [bytes(b.raw()) for b in buffers])


def _take_apart(value: Any) -> tuple[bytes, list[pickle.PickleBuffer]]:
    buffers: list[pickle.PickleBuffer] = []
    return cloudpickle.dumps(value, protocol=5, buffer_callback=buffers.append), buffers


def _put_together(header: bytes, buffers: list[Any]) -> Resident:
    # Buffers arrive at any alignment, and NumPy sums unaligned arrays in another order. Copies are aligned.
    copies = [np.frombuffer(pickle.PickleBuffer(buffer).raw(), np.uint8).copy() for buffer in buffers]
    return Resident(pickle.loads(header, buffers=copies))


class _ScratchFile:
    """A value's pickle and arrays in one file, which is removed with the last reference to it."""

    def __init__(self, value: Any, folder: str) -> None:
        header, buffers = _take_apart(value)
        descriptor, self._path = tempfile.mkstemp(".block", dir=folder)
        weakref.finalize(self, _remove, self._path)
        self._parts = []
        with open(descriptor, "wb") as file:
            for part in (pickle.PickleBuffer(header), *buffers):
                file.write(bytes(-file.tell() % _ALIGNMENT))
                start = file.tell()
                self._parts.append(slice(start, start + file.write(part.raw())))

    def load(self) -> Resident:
        with open(self._path, "rb") as file:
            # Copy-on-write keeps the arrays writable: numba would compile anew for read-only ones.
            whole = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
        header, *buffers = (whole[part] for part in self._parts)
        return Resident(pickle.loads(header, buffers=buffers), self)


def _remove(path: str) -> None:
    # A worker that has closed has removed its whole folder.
    with suppress(OSError):
        os.unlink(path)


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
        self._files: dict[Any, _ScratchFile] = {}

    def __setitem__(self, key: Any, value: Any) -> None:
        if not isinstance(value, Resident) or value.size < _LEAST_MAPPED_BYTES:
            self._store[key] = value
            return
        value.file = value.file or _ScratchFile(value.value, self._folder)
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


def use_scratch() -> None:
    """Give this task's worker the scratch store. One that spills another way, or to a cap, keeps that."""
    from distributed import get_worker
    from distributed.spill import Slow

    worker = get_worker()
    with _installing:
        spilled: Any = getattr(worker.data, "slow", None)
        store = getattr(spilled, "data", None)
        if isinstance(store, Slow) and not store.max_weight:
            spilled.data = _Scratch(store, worker.local_directory)
