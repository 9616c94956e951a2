"""Making sure that a local path means the same files to the workers as to the driver.

That the path exists there shows nothing: on a hub, workers have a home folder of the same name.
"""

from __future__ import annotations

import hashlib
import io
import os
import shlex
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle
from dask._task_spec import convert_legacy_graph
from dask.task_spec import DataNode, Task

from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.files.outputs import PathLike
from zododask.parallel.progress import gather

if TYPE_CHECKING:
    from distributed import Client

# Stores are told apart by content, since a true copy on each worker's own disk is as good as the original.
_TELLING_KEYS = (".zattrs", "day_samples/0", "time/0", "signal/0.0.0")
_TELLING_BYTES = 2**20


def require_visible(client: Client | None, location: PathLike) -> None:
    """Refuse a local path, which need not exist yet, that is not the same place to the workers.

    If the cluster has no worker, it waits for one.
    """
    if not client or storage.is_remote(location):
        return
    path = Path(storage.absolute(location))
    while True:
        with _probe(path) as probe:
            here, there = _digest(probe), client.run(_digest, probe, on_error="ignore")
        if set(there.values()) - {here}:
            raise ZododaskError(f"{path}: the cluster's workers cannot see this path. {_advice(path)}")
        if there:
            return
        # Only a task makes an adaptive cluster start a worker.
        gather([client.submit(bool, pure=False)])


def guarded(graph: dict) -> dict:
    """The graph, with each task first checking that its worker sees the local stores that the graph reads.

    So the check holds for a worker that joins later, too.
    """
    finder = _StoreFinder()
    finder.dump(graph)
    if not finder.roots:
        return graph
    stores = DataNode(None, tuple(_Store(root, _digest(root), _advice(root)) for root in finder.roots))
    check = Task(None, _require_stores, stores)
    return {
        key: Task(key, _second, check, node) if isinstance(node, Task) else node
        for key, node in convert_legacy_graph(graph).items()
    }


@dataclass(frozen=True)
class _Store:
    """A store as the driver sees it. Each worker checks it once for each `occasion`."""

    root: Path
    digest: str | None
    advice: str
    occasion: uuid.UUID = field(default_factory=uuid.uuid4)


class _StoreFinder(cloudpickle.Pickler):
    """Pickling reaches every store, whatever has been done to the Dataset that came from it."""

    def __init__(self) -> None:
        from zarr.storage import LocalStore

        super().__init__(io.BytesIO(), protocol=5, buffer_callback=lambda _: None)
        self._kind = LocalStore
        self.roots: set[Path] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, self._kind):
            self.roots.add(value.root)
        return super().reducer_override(value)


@lru_cache(maxsize=16)
def _require_stores(stores: tuple[_Store, ...]) -> None:
    for store in stores:
        if (found := _digest(store.root)) != store.digest:
            cause = "see another store at this path" if found else "cannot see this store"
            raise ZododaskError(f"{store.root}: the cluster's workers {cause}. {store.advice}")


def _second(_: Any, value: Any) -> Any:
    return value


def _digest(path: Path) -> str | None:
    """Of the start of a file, or of some files of a store. None if there is nothing to read."""
    parts = []
    for file in (path, *(path / key for key in _TELLING_KEYS)):
        with suppress(OSError), file.open("rb") as content:
            parts.append(content.read(_TELLING_BYTES))
    return hashlib.sha256(b"".join(parts)).hexdigest() if parts else None


@contextmanager
def _probe(path: Path) -> Iterator[Path]:
    """What to compare: a new file in the nearest folder, or if none can be made, what is there."""
    nearest = next(one for one in (path, *path.parents) if one.exists())
    probe = nearest / f".visible-{uuid.uuid4().hex}"
    try:
        probe.touch()
    except OSError:
        yield next((one for one in nearest.glob("[!.]*") if one.is_file()), nearest)
        return
    try:
        yield probe
    finally:
        probe.unlink(missing_ok=True)


def _advice(path: Path) -> str:
    root = os.environ.get("ZODODASK_DATA_ROOT", "").rstrip("/")
    has_root = root and (storage.is_remote(root) or not path.is_relative_to(storage.absolute(root)))
    shared = "the team's data root" if has_root else "a bucket or a folder that they share"
    start = "They do not share this machine's disk."
    if (path / ".zattrs").is_file():
        command = f"zododask copy {shlex.quote(str(path))}{'' if has_root else ' DESTINATION'}"
        return f"{start} Copy it to {shared}, and use the name that this prints:\n    {command}"
    if path.is_file() or any(path.glob("[!.]*")):
        return f"{start} Move it to a folder that they share, or use local workers."
    example = f", as {storage.public_name(root)}/{path.name}" if has_root else ""
    return f"{start} Write to {shared} instead{example}."
