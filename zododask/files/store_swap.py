"""Replacing a store by its successor, so that at every moment one of the two is whole.

One file of a store, its mark, says whether it is whole. It is spoilt before any other file is deleted, and
written after all others have arrived.
"""

import json
import os
import shutil
from pathlib import Path
from typing import Any

from zododask.files import disk, storage
from zododask.files.folder import Folder
from zododask.files.outputs import PathLike

ATTRIBUTES = ".zattrs"


def real_url(location: PathLike) -> str:
    """The URL or the real path. A link is followed, so that the successor is built on the same disk."""
    url = storage.absolute(location)
    return url.rstrip("/") if storage.is_remote(url) else os.path.realpath(url)


def successor_of(location: PathLike) -> str:
    return f"{real_url(location)}.adding"


def lock_folder(url: str) -> Folder:
    """Of the lock on a TOD store. It is beside the store, whose own folder is emptied or renamed."""
    return Folder(f"{url}.ingesting")


def copy_over(source: Folder, target: Folder, mark: str, spoilt: bytes) -> None:
    """Move a whole store by copying. If this is interrupted while `source` is whole, call it again."""
    whole = source.read(mark)
    assert whole is not None
    target.write({mark: spoilt})
    target.clear([mark])
    source.copy_to(target, but=mark)
    target.write({mark: whole})
    delete(source, mark, spoilt)


def delete(folder: Folder, mark: str, spoilt: bytes) -> None:
    folder.write({mark: spoilt})
    folder.clear([mark])
    folder.remove([mark])
    folder.remove_if_empty()


def attributes(url: str) -> dict[str, Any]:
    """Those of a TOD store. One that is being deleted has none."""
    attrs = stored_attributes(url)
    return {} if attrs.get("discarded") else attrs


def stored_attributes(url: str) -> dict[str, Any]:
    try:
        attrs = json.loads(Folder(url).read(ATTRIBUTES) or "{}")
    except ValueError:
        return {}
    return attrs if isinstance(attrs, dict) else {}


def is_whole(url: str) -> bool:
    return bool(attributes(url).get("complete"))


def place_to_write(url: str) -> str:
    """Where a new TOD store for `url` is to be written: there, or beside a whole one."""
    return successor_of(url) if is_whole(url) else url


def being_written(url: str) -> str:
    """Where the TOD store that is to stand at `url` is being written: there, or beside a whole one."""
    return successor_of(url) if is_whole(url) and attributes(successor_of(url)) else url


def spoilt_mark(attrs: dict[str, Any]) -> bytes:
    return json.dumps({"format": attrs["format"], "complete": False, "discarded": True}).encode()


def discard_successor(url: str) -> None:
    successor = Folder(successor_of(url))
    if attrs := stored_attributes(successor_of(url)):
        delete(successor, ATTRIBUTES, spoilt_mark(attrs))
    else:
        successor.clear([])
        successor.remove_if_empty()


def recover(url: str) -> None:
    """Complete a replacement that was interrupted after the old TOD store had gone."""
    attrs = stored_attributes(successor_of(url))
    if attrs.get("discarded"):
        discard_successor(url)
    elif attrs.get("complete") and not is_whole(url):
        replace_by_successor(url)
    _remove_retired(url)


def replace_by_successor(url: str) -> None:
    """Move the whole successor of a TOD store to `url`. If this is interrupted, it can be called again."""
    url, successor = real_url(url), successor_of(url)
    if storage.is_remote(url) or os.path.ismount(url) or os.getcwd() == url:  # these cannot be renamed
        copy_over(Folder(successor), Folder(url), ATTRIBUTES, spoilt_mark(attributes(successor)))
        return
    if Path(url).exists():
        _remove_retired(url)
        Path(url).rename(_retired(url))
    Path(successor).rename(url)
    disk.sync_folders([Path(url).parent])
    _remove_retired(url)


def _remove_retired(url: str) -> None:
    """Delete the copy that a store has replaced, once the store itself exists."""
    if not storage.is_remote(url) and Path(url).exists():
        shutil.rmtree(_retired(real_url(url)), ignore_errors=True)


def _retired(url: str) -> Path:
    return Path(url).with_name(f".{Path(url).name}.replaced")
