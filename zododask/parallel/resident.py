"""Values that stay on a worker: in its memory, or in its scratch folder when memory is short."""

from __future__ import annotations

import mmap
import os
import pickle
import tempfile
import weakref
from contextlib import suppress
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np

_ALIGNMENT = 64


class Resident:
    """A value that tells Dask its true size, which decides what Dask spills and what it moves."""

    def __init__(self, value: Any, file: ScratchFile | None = None) -> None:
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


class ScratchFile:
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
