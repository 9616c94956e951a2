"""The Intake readers that the entries of data_catalog.yaml name."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from intake.readers import BaseReader

from zododask.data.store import open_store, store_attrs
from zododask.errors import ZododaskError
from zododask.files.storage import exists, public_name
from zododask.io.catalog import data_root
from zododask.io.day_numbers import day_number, day_range

DAY_PLACEHOLDER = "YYDDD"


class Store(BaseReader):
    """An Intake reader of a TOD store. Its `read` returns the Dataset.

    Parameters
    ----------
    root : str, optional
        The data root. By default ``ZODODASK_DATA_ROOT``, or the user's data folder.
    name : str, optional
        The store is ``NAME.zarr`` under the data root.
    url : str, optional
        The store's path or URL, in place of `name`.
    recipe : str, optional
        The command that makes the store, less its output. The error for a missing store quotes it.

    Examples
    --------
    >>> import zododask as zd
    >>> from zododask.io.catalog_readers import Store
    >>> _ = zd.simulate("night.zarr", days=1, rate=0.001, bands="dirbe-25", client=False)
    >>> Store(name="night", root=".").read().sizes["time"]
    87
    """

    output_instance = "xarray:Dataset"

    def _read(
        self, root: str | None = None, name: str | None = None, url: str | None = None, recipe: str = ""
    ) -> xr.Dataset:
        if url is None:
            if name is None:
                stores = ", ".join(data_root.store_names(root)) or "none"
                raise ZododaskError(f"Give the name of a store under the data root. There are: {stores}.")
            url = data_root.store_url(name, root)
        if recipe and not exists(url):
            shown = public_name(url)
            raise ZododaskError(f"{shown}: this store has not been made yet. Make it with: {recipe} {shown}")
        return open_store(url)


class Simulation(BaseReader):
    """An Intake reader of a simulated store under the data root. Its `read` returns the Dataset.

    Parameters
    ----------
    name : str
        The store is ``NAME.zarr`` under the data root.
    settings : dict
        The keywords of `zododask.simulate`.
    root : str, optional
        The data root. By default ``ZODODASK_DATA_ROOT``, or the user's data folder.
    on_first_use : bool
        Whether reading simulates a store that is missing. Otherwise only ``zododask fetch`` does.
    make : bool
        Simulate the store whatever `on_first_use` says, and also if it was begun and not finished.

    Examples
    --------
    >>> from zododask.io.catalog_readers import Simulation
    >>> settings = {"days": 1, "rate": 0.001, "bands": "dirbe-25", "client": False}
    >>> Simulation(name="mock", settings=settings, root=".").read().sizes["time"]
    87
    """

    output_instance = "xarray:Dataset"

    def url(self) -> str:
        return data_root.store_url(self.kwargs["name"], self.kwargs.get("root"))

    def is_made(self) -> bool:
        return _is_complete(self.url())

    def _read(
        self,
        name: str,
        settings: Mapping[str, Any],
        root: str | None = None,
        on_first_use: bool = True,
        make: bool = False,
    ) -> xr.Dataset:
        from zododask.data.simulate import simulate

        url = data_root.store_url(name, root)
        if _is_complete(url):
            return open_store(url)
        if not make and (exists(url) or not on_first_use):
            state = "is being made, or was stopped half way" if exists(url) else "is not made yet"
            raise ZododaskError(f"{name} {state}. Make it with: zododask fetch {name}")
        print(f"Simulating {name} into {public_name(url)}", file=sys.stderr)
        return simulate(url, **settings, overwrite=True)


def _is_complete(url: str) -> bool:
    return exists(url) and bool(store_attrs(url).get("complete"))


class _ByHand(BaseReader):
    """A file that the user makes from public data. Reading it says how."""

    output_instance = "builtins:list"

    def _read(self, file: str, recipe: str) -> list[Path]:
        raise ZododaskError(f"{file} is not one public file, so it cannot be fetched. {recipe}")


class Download(BaseReader):
    """An Intake reader of files on a web server. Its `read` fetches those missing and returns all paths.

    Parameters
    ----------
    url : str
        The web folder that holds the files.
    files : list or dict
        The files' names, or ``{name: "sha256:..."}``. YYDDD in a name stands for each of `days`.
    folder : str
        The folder under the data root to which they go.
    root : str, optional
        The data root. By default ``ZODODASK_DATA_ROOT``, or the user's data folder.
    days : str, optional
        A day or a range of days, such as "90001-90007".
    store : str, optional
        The catalog entry that holds the files once they are ingested.
    out : str or path, optional
        Another folder for the files.
    retries : int
        The number of further tries for each file.

    Examples
    --------
    >>> from zododask.io.catalog_readers import Download
    >>> raw = Download(url="https://example.org/raw/", files=["night1.csv"], folder="raw", root=".")
    >>> raw.folder().name
    'raw'
    """

    output_instance = "builtins:list"

    def folder(self) -> Path:
        return data_root.download_folder(self.kwargs["folder"], self.kwargs.get("root"))

    def _read(
        self,
        url: str,
        files: Sequence[str] | Mapping[str, str],
        folder: str,
        root: str | None = None,
        days: str | None = None,
        store: str | None = None,
        out: str | Path | None = None,
        retries: int = 4,
    ) -> list[Path]:
        from zododask.io.catalog.download import download

        hashes: dict[str, str | None] = dict(files) if isinstance(files, Mapping) else dict.fromkeys(files)
        if any(Path(name).name != name for name in hashes):
            raise ZododaskError(f"{folder}: the names under `files` must have no folder; put that in `url`.")
        if days is not None:
            numbers = [f"{day_number(mjd):05}" for mjd in self._offered(str(days))]
            hashes = {name.replace(DAY_PLACEHOLDER, number): None for name in hashes for number in numbers}
        target = Path(out).expanduser() if out else data_root.download_folder(folder, root)
        return download(url, hashes, target, retries)

    def _offered(self, days: str) -> range:
        if "days" not in self.kwargs:
            raise ZododaskError(
                f"{self.kwargs['folder']} is not split into days, so days=... does not apply."
            )
        wanted, offered = day_range(days), day_range(str(self.kwargs["days"]))
        if wanted[0] not in offered or wanted[-1] not in offered:
            raise ZododaskError(f"{self.kwargs['folder']} has days {self.kwargs['days']}, not {days}.")
        return wanted
