"""Replacing a store by its successor, so that at every moment one of the two is whole."""

import json
import shutil
from pathlib import Path

from zododask.files import storage

ATTRIBUTES = ".zattrs"


def successor_of(url: str) -> str:
    return f"{url}.adding"


def remove_retired(url: str) -> None:
    """Delete the copy that a store has replaced, once the store itself exists."""
    if not storage.is_remote(url) and Path(url).exists():
        shutil.rmtree(_retired(url), ignore_errors=True)


def replace_by_successor(url: str) -> None:
    """Move the complete successor to `url`. If this is interrupted, it can be called again."""
    if storage.is_remote(url):
        _copy_over(url)
        return
    if Path(url).exists():
        remove_retired(url)
        Path(url).rename(_retired(url))
    Path(successor_of(url)).rename(url)
    remove_retired(url)


def _retired(url: str) -> Path:
    return Path(url).with_name(f".{Path(url).name}.replaced")


def _copy_over(url: str) -> None:
    """Object stores cannot rename. The target is marked incomplete until its last key has arrived."""
    files, target = storage.filesystem(url)
    source = successor_of(target)
    attrs = json.loads(files.cat_file(f"{source}/{ATTRIBUTES}"))
    files.pipe_file(f"{target}/{ATTRIBUTES}", json.dumps(attrs | {"complete": False}).encode())
    if stale := [key for key in files.find(target) if key != f"{target}/{ATTRIBUTES}"]:
        files.rm(stale)
    keys = [key for key in files.find(source) if key != f"{source}/{ATTRIBUTES}"]
    files.copy(keys, [target + key.removeprefix(source) for key in keys], on_error="raise")
    files.pipe_file(f"{target}/{ATTRIBUTES}", json.dumps(attrs).encode())
    # Mark it incomplete first, so that a half-deleted successor is never taken for a whole one.
    files.pipe_file(f"{source}/{ATTRIBUTES}", json.dumps(attrs | {"complete": False, "ingest": {}}).encode())
    files.rm(keys)
    files.rm(f"{source}/{ATTRIBUTES}")
