"""The data root: the folder or bucket where named stores and downloads are kept."""

import os
from pathlib import Path

import platformdirs

from zododask.files.storage import filesystem

VARIABLE = "ZODODASK_DATA_ROOT"


def data_root(root: str | None = None) -> str:
    root = str(root or os.environ.get(VARIABLE) or platformdirs.user_data_dir("zododask"))
    return root.rstrip("/") if "://" in root else str(Path(root).expanduser().absolute())


def store_url(name: str, root: str | None = None) -> str:
    return f"{data_root(root)}/{name.removesuffix('.zarr')}.zarr"


def store_names(root: str | None = None) -> list[str]:
    files, path = filesystem(data_root(root))
    files.invalidate_cache()
    try:
        names = [Path(entry).name for entry in files.ls(path, detail=False)]
    except FileNotFoundError:
        return []
    return sorted(name.removesuffix(".zarr") for name in names if name.endswith(".zarr"))


def download_folder(name: str, root: str | None = None) -> Path:
    """Downloads are read as local files, so they go to this user's own folder when the root is a bucket."""
    root = data_root(root)
    return Path(platformdirs.user_data_dir("zododask") if "://" in root else root) / name
