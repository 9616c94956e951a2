"""Making sure that a local path means the same files to the workers as to the driver.

That the path exists there shows nothing: on a hub, workers have a home folder of the same name.
"""

from __future__ import annotations

import hashlib
import os
import shlex
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.files.outputs import PathLike
from zododask.parallel.progress import gather

if TYPE_CHECKING:
    from distributed import Client

# Stores are told apart by content, since a true copy on each worker's own disk is as good as the original.
_TELLING_KEYS = (
    *(".zattrs", "day_samples/0", "time/0", "signal/0.0.0"),
    *("zarr.json", "time/c/0", "signal/c/0/0/0"),  # Zarr's format 3
)
_TELLING_BYTES = 2**20
_THIS_PROCESS = uuid.uuid4()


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


@dataclass(frozen=True)
class OpenedStore:
    """A local store as the process that opened it saw it. It travels with each read of the store."""

    root: Path
    digest: str | None
    advice: str
    opened_in: uuid.UUID = _THIS_PROCESS
    # So a worker checks once for each opening.
    opening: uuid.UUID = field(default_factory=uuid.uuid4)

    @classmethod
    def at(cls, root: Path) -> OpenedStore:
        return cls(root, _digest(root), _advice(root))

    def require_here(self) -> None:
        """Zarr takes a missing chunk for an empty one, so a worker without the store would read NaN."""
        if self.opened_in != _THIS_PROCESS:
            _require_same(self)


@lru_cache(maxsize=16)
def _require_same(store: OpenedStore) -> None:
    if (found := _digest(store.root)) is None:
        raise ZododaskError(f"{store.root}: the cluster's workers cannot see this store. {store.advice}")
    if found != store.digest:
        raise ZododaskError(
            f"{store.root}: the cluster's workers see another store at this path. If it has been rewritten, "
            f"open it again. If not: {store.advice}"
        )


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
