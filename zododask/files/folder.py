"""Small files under a local path or a URL."""

import shutil
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from zododask.files import disk, storage
from zododask.files.outputs import PathLike

LOCKS = ".lock"


class Folder:
    """Reads, lists and removes files by their keys. Writing replaces a file in one step, and syncs it."""

    def __init__(self, location: PathLike) -> None:
        self.name = storage.public_name(location)
        self.local = not storage.is_remote(location)
        self.system, self.root = storage.filesystem(location)

    def read(self, key: str) -> bytes | None:
        try:
            return self.system.cat_file(f"{self.root}/{key}")
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, files: Mapping[str, bytes]) -> None:
        if self.local:
            disk.write_files({Path(self.root, key): content for key, content in files.items()})
        elif files:
            self.system.pipe({f"{self.root}/{key}": content for key, content in files.items()})

    def sync_path(self) -> None:
        """Sync the folders above, which a lock or a library may have made without doing so."""
        if self.local:
            disk.sync_folders(Path(self.root).parents)

    def entries(self, key: str = "") -> list[str]:
        return [name for name in self._listing(key) if not name.endswith(disk.PARTIAL)]

    def is_empty(self) -> bool:
        names = set(self.entries()) - {LOCKS}
        # Some object stores go on listing a folder when its last file has been deleted.
        return not names if self.local else not any(map(self._files, names))

    def remove(self, keys: Iterable[str]) -> None:
        """Remove files and folders, in this order."""
        for key in keys:
            if not self.local:
                self._delete_objects(self._files(key))
            elif (path := Path(self.root, key)).is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        if self.local and Path(self.root).is_dir():
            disk.sync_folders([Path(self.root)])

    def clear(self, keep: Collection[str]) -> None:
        """Remove all but these entries and the lock."""
        kept = {*keep, LOCKS}
        if self.local:
            self.remove(set(self._listing("")) - kept)
        else:
            start = len(self.root) + 1
            self._delete_objects([one for one in self._files("") if one[start:].split("/")[0] not in kept])

    def remove_partial_files(self) -> None:
        """Remove what killed writers left. No one else may be writing."""
        for path in Path(self.root).rglob(f".*{disk.PARTIAL}") if self.local else ():
            if path.parent.name != LOCKS:
                path.unlink(missing_ok=True)

    def remove_if_empty(self) -> None:
        if self.local:
            with suppress(OSError):
                Path(self.root).rmdir()

    def copy_to(self, target: "Folder", but: str) -> None:
        """Copy all files but one to a folder of the same file system."""
        paths = self._files("")
        keys = sorted({path.removeprefix(f"{self.root}/") for path in paths} - {but})
        if self.local:
            for key in (key for key in keys if not key.endswith(disk.PARTIAL)):
                target.write({key: Path(self.root, key).read_bytes()})
        else:
            sources, targets = ([f"{root}/{key}" for key in keys] for root in (self.root, target.root))
            self.system.copy(sources, targets, on_error="raise")

    def _delete_objects(self, paths: list[str]) -> None:
        if paths:
            self.system.rm(paths)

    def _listing(self, key: str) -> list[str]:
        try:
            found = self.system.ls(f"{self.root}/{key}".rstrip("/"), detail=False)
        except FileNotFoundError:
            return []
        return [path.rstrip("/").rpartition("/")[2] for path in found]

    def _files(self, key: str) -> list[str]:
        found = self.system.find(f"{self.root}/{key}".rstrip("/"), detail=True)
        return [path for path, about in found.items() if about["type"] == "file" and not path.endswith("/")]
