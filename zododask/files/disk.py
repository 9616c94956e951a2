"""Changes to a local disk that a power cut cannot undo or leave half made, once the call has returned."""

import errno
import os
import uuid
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

PARTIAL = ".partial"
# Some file systems cannot sync a folder, and a folder may be writable but not readable.
_CANNOT_SYNC = {errno.EINVAL, errno.ENOTSUP, errno.EACCES, errno.EBADF, errno.EROFS}


def write_files(files: Mapping[Path, bytes | memoryview]) -> None:
    """Write files, each of which replaces an older one in one step."""
    for folder in {target.parent for target in files}:
        make_folder(folder)
    _each(lambda target: _write(target, files[target]), files)
    sync_folders(target.parent for target in files)


def _write(target: Path, content: bytes | memoryview) -> None:
    partial = target.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        with open(partial, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except BaseException as error:
        partial.unlink(missing_ok=True)
        if isinstance(error, OSError):
            error.filename = str(target)  # a full disk's error names no file
        raise


def create_file(path: Path, content: bytes) -> None:
    """Write a file that must not exist yet. It is for locks, and so is not synced."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with open(path, "xb") as file:
            file.write(content)
    except OSError as error:
        if not error.filename:  # it was opened, and then the disk was full
            path.unlink(missing_ok=True)
            error.filename = str(path)
        raise


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folders([folder.parent])


def sync_file(path: Path) -> None:
    with open(path, "r+b") as file:
        os.fsync(file.fileno())


def sync_folders(folders: Iterable[Path]) -> None:
    """A file's name is part of its folder, and is not synced with its content."""
    _each(_sync_folder, set(folders))


def _sync_folder(folder: Path) -> None:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def _each(work: Callable[[Path], None], paths: Collection[Path]) -> None:
    """Syncs that wait together share one flush of the disk."""
    if len(paths) < 3:
        list(map(work, paths))
        return
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(work, paths))
