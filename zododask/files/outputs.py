"""Local output files: never overwritten unasked, never left half written, and synced."""

import errno
import glob
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from zododask.errors import ZododaskError
from zododask.files import disk

PathLike = str | os.PathLike[str]
_WAITING = ".waiting-"


def check_output(path: PathLike, overwrite: bool = False) -> Path:
    """Refuse, before any long work, a file that could not or should not be written."""
    if re.match(r"\w{2,}:/", os.fspath(path)):  # `Path` leaves a URL one slash
        raise ZododaskError(f"{os.fspath(path)}: this file is written to a local folder, not to a URL.")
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
    disk.make_folder(target.parent)
    partial = target.with_name(f".{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        yield partial
        disk.sync_file(partial)
        partial.replace(target)
        disk.sync_folders([target.parent])
    except OSError as error:
        # Libraries report a full disk in many ways, and seldom say which file they were writing.
        if error.errno == errno.ENOSPC or not shutil.disk_usage(target.parent).free:
            shown = target.with_name(target.name.removeprefix(_WAITING))
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(shown)) from error
        raise
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def outputs_together(overwrite: bool) -> Iterator[Callable[[Path], Path]]:
    """Yield a function that gives the path to write in an output's place. All are moved there at the end."""
    waiting: dict[Path, Path] = {}

    def stand_in(target: Path) -> Path:
        path = waiting[target] = check_output(target, overwrite).with_name(_WAITING + target.name)
        for left_by_a_killed_run in list(target.parent.glob(f"*{glob.escape(path.name)}")):
            left_by_a_killed_run.unlink()
        return path

    try:
        yield stand_in
        for target, path in waiting.items():
            path.replace(target)
        disk.sync_folders(target.parent for target in waiting)
    finally:
        for path in waiting.values():
            path.unlink(missing_ok=True)
