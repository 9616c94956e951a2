"""Copying a TOD store or a chain, between any two of disks and object stores."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from zododask.errors import ZododaskError
from zododask.files import disk, storage, store_swap
from zododask.files.folder import LOCKS, Folder

_THREADS = 8
# Other Zarr readers trust whichever of these is not the mark, so it too follows the data.
_ROOT_METADATA = (".zattrs", ".zmetadata")

Progress = Callable[[Iterable, int], Iterable]


@dataclass(frozen=True)
class Kind:
    """What is copied. Its file `mark` names its `format`, and holds `spoilt` until all else has arrived."""

    name: str
    format: str
    mark: str
    spoilt: bytes


def check_destination(source: str, url: str, kind: Kind, overwrite: bool) -> None:
    """Refuse to copy over anything but the same kind of store, and over that unless asked to."""
    name, successor = storage.public_name(url), store_swap.successor_of(url)
    for location in (source, url):
        if location.startswith(("http://", "https://")):
            raise ZododaskError(f"{storage.public_name(location)}: a web server cannot list or take a store.")
    storage.require_writable(url)
    for place in (url, successor):
        inner, outer = sorted((f"{store_swap.real_url(one)}/" for one in (source, place)), reverse=True)
        if inner.startswith(outer):
            raise ZododaskError(f"{name}: is, holds or lies in the {kind.name} to copy. Choose another name.")
        folder = Folder(place)
        if os.path.isfile(storage.absolute(place)):
            raise ZododaskError(f"{folder.name}: is a file, and a store is a folder. Choose another name.")
        mark = folder.read(kind.mark) or b""
        if mark == kind.spoilt or folder.is_empty():
            continue
        if f'"format":"{kind.format}"'.encode() not in b"".join(mark.split()):
            raise ZododaskError(
                f"{folder.name}: holds files that are not a {kind.name}. Choose another name."
            )
        if not overwrite:
            raise ZododaskError(
                f"{folder.name}: already exists. Choose another name, or ask to overwrite (overwrite=True)."
            )


def copy_store(source: str, url: str, kind: Kind, progress: Progress) -> None:
    """Copy to a place that `check_destination` has passed. What is there stays until the copy is whole."""
    origin, target, successor = Folder(source), Folder(url), Folder(store_swap.successor_of(url))
    replaces = target.read(kind.mark) not in (None, kind.spoilt)
    place = successor if replaces else target
    whole = origin.read(kind.mark)
    keys = set(_keys(origin))
    place.write({kind.mark: kind.spoilt})
    place.clear([kind.mark])
    place.sync_path()

    def copy(key: str) -> None:
        if (content := origin.read(key)) is None:
            raise ZododaskError(f"{origin.name}: {key} is listed, but cannot be read. Is it being written?")
        place.write({key: content})

    data = sorted(keys.difference(_ROOT_METADATA))
    with ThreadPoolExecutor(_THREADS) as pool:
        try:
            list(progress(pool.map(copy, data), len(data)))
        finally:
            pool.shutdown(cancel_futures=True)
    if whole is None or origin.read(kind.mark) != whole:
        raise ZododaskError(f"{origin.name}: changed while it was copied. Copy it when nothing writes to it.")
    for key in keys.intersection(_ROOT_METADATA) - {kind.mark}:
        copy(key)
    place.write({kind.mark: whole})
    if replaces:
        store_swap.copy_over(successor, target, kind.mark, kind.spoilt)
    elif not successor.is_empty():
        store_swap.delete(successor, kind.mark, kind.spoilt)


def _keys(folder: Folder) -> Iterator[str]:
    """Of all the files that belong to the store. A file that is left out would be read as empty data."""

    def refuse(error: OSError) -> None:
        raise error

    if folder.local:
        # fsspec would pass over links, and over folders that cannot be read.
        walk = os.walk(folder.root, onerror=refuse, followlinks=True)
        paths = [Path(parent, name).as_posix() for parent, _, names in walk for name in names]
    else:
        paths = folder.system.find(folder.root)
    for key in (path.removeprefix(f"{folder.root}/") for path in paths):
        if not key.startswith(f"{LOCKS}/") and not key.endswith((disk.PARTIAL, "/")):
            yield key
