"""Overwriting a chain. The new one is drawn beside the old, and copied over it when it is finished.

The folder is not renamed, because the lock is inside it.
"""

from zododask.errors import ZododaskError
from zododask.files import store_swap
from zododask.files.folder import Folder
from zododask.files.outputs import PathLike
from zododask.sampling.chain.files import INDEX, SPOILT_INDEX, ChainFiles


def folder_of(location: PathLike) -> Folder:
    return Folder(store_swap.successor_of(location))


def started(folder: Folder) -> ChainFiles | None:
    """The chain in a folder, if it holds one that is past its burn-in."""
    try:
        files = ChainFiles.open(folder)
    except ZododaskError:
        return None
    return files if files.started else None


def move(location: PathLike) -> None:
    store_swap.copy_over(folder_of(location), Folder(location), INDEX, SPOILT_INDEX)


def recover(location: PathLike) -> None:
    """Complete a move that was interrupted. The caller holds the lock."""
    if _is_spoilt(folder_of(location)):
        store_swap.delete(folder_of(location), INDEX, SPOILT_INDEX)
    elif _is_spoilt(Folder(location)) and started(folder_of(location)):
        move(location)


def whole_chain(location: PathLike) -> ChainFiles:
    """The chain at a location, or the one that is being moved there."""
    files = ChainFiles.open(folder := Folder(location))
    return (not files.started and _is_spoilt(folder) and started(folder_of(location))) or files


def _is_spoilt(folder: Folder) -> bool:
    return folder.read(INDEX) == SPOILT_INDEX
