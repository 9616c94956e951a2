"""Small files under a local path or a URL."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from zododask.files import storage
from zododask.files.outputs import PathLike

LOCKS = ".lock"
_PARTIAL = ".partial"


class Folder:
    """Reads, lists and removes files by their keys. Writing replaces a file in one step."""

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
        if files and not self.local:
            self.system.pipe({f"{self.root}/{key}": content for key, content in files.items()})
            return
        for key, content in files.items():
            target = Path(self.root, key)
            partial = target.with_name(_PARTIAL)
            target.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(content)
            os.replace(partial, target)

    def entries(self, key: str = "") -> list[str]:
        try:
            found = self.system.ls(f"{self.root}/{key}".rstrip("/"), detail=False)
        except FileNotFoundError:
            return []
        names = [path.rstrip("/").rpartition("/")[2] for path in found]
        return [name for name in names if name != _PARTIAL]

    def is_empty(self) -> bool:
        return not set(self.entries()) - {LOCKS}

    def remove(self, keys: Iterable[str]) -> None:
        for key in keys:
            self.system.rm(f"{self.root}/{key}", recursive=True)
