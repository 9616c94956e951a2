"""Local output files: never overwritten unasked, never left half written."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from zododask.errors import ZododaskError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, overwrite: bool = False) -> Path:
    """Refuse, before any long work, a file that could not or should not be written."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise ZododaskError(f"{target}: is a folder; give the name of a file.")
    if target.exists() and not overwrite:
        raise ZododaskError(
            f"{target}: already exists. Choose another name, or ask to overwrite (overwrite=True)."
        )
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ZododaskError(f"{target}: cannot be written, because {folder} is not a writable folder.")
    return target


@contextmanager
def atomic_output(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path with the same ending, and move it into place when the block succeeds."""
    target = check_output(path, overwrite)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        yield partial
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
