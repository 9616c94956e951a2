"""Data by name: the Intake catalog, and opening TOD wherever they are."""

import os
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from zododask.data.store import open_store
from zododask.data.store.plain import as_tod
from zododask.errors import ZododaskError, unknown_name
from zododask.files.outputs import PathLike
from zododask.io.catalog import data_root

if TYPE_CHECKING:
    from intake import Catalog

FILE_NAME = "data_catalog.yaml"
TEAM_VARIABLE = "ZODODASK_CATALOG"


def open_tod(source: PathLike | xr.Dataset) -> xr.Dataset:
    """Open time-ordered data lazily: no sample is read.

    Parameters
    ----------
    source : str, path or xarray.Dataset
        A store's path or URL, the name of a catalog entry, or the name of a store under the data root. A
        store in the working folder wins over an entry of the same name. A Dataset that
        `xarray.open_zarr` gave gets the store's exact times and this layout; any other is returned as it is.

    Returns
    -------
    xarray.Dataset
        `signal` (MJy/sr) and `flag`, with dims band, detector and time. The pointing, the noise levels and
        the observer's positions are coordinates.

    Examples
    --------
    >>> import zododask as zd
    >>> _ = zd.simulate("mission.zarr", days=3, rate=0.001, bands="dirbe-25", client=False)
    >>> tod = zd.open_tod("mission.zarr")
    >>> tod.sel(time="1989-12-12").signal.shape
    (1, 1, 86)
    """
    if isinstance(source, xr.Dataset):
        return as_tod(source)
    if not isinstance(source, str | os.PathLike):
        raise ZododaskError(
            f"TOD must be a path, a URL, a catalog name or a Dataset, not {type(source).__name__}."
        )
    name = os.fspath(source)
    if not is_name(source) or any(Path(name, key).exists() for key in (".zattrs", "zarr.json")):
        return open_store(name)
    catalog = open_catalog()
    if name in catalog.aliases:
        return _open_entry(catalog, name)
    stores = data_root.store_names()
    if name in stores:
        return open_store(data_root.store_url(name))
    if Path(name).exists():
        return open_store(name)
    raise unknown_name("store or catalog entry", name, [*catalog.aliases, *stores])


def is_name(source: object) -> bool:
    """Whether `source` could be a name in the catalog, having no folder or scheme."""
    return isinstance(source, str) and not source.endswith(".zarr") and not set(source) & {"/", os.sep, "~"}


def catalog_path() -> Path:
    """The path of the package's Intake catalog.

    Returns
    -------
    pathlib.Path
        The file is inside the package when that was installed from a wheel, and beside it in a checkout.

    Examples
    --------
    >>> import intake
    >>> from zododask.io.catalog import catalog_path
    >>> "sim-small" in intake.open_catalog(str(catalog_path()))
    True
    """
    package = Path(str(resources.files("zododask")))
    return package / FILE_NAME if (package / FILE_NAME).exists() else package.parent / FILE_NAME


def open_catalog() -> "Catalog":
    """The package's catalog, updated with the entries of the file that ZODODASK_CATALOG names."""
    from intake import Catalog

    from zododask.files.yaml import read_yaml

    catalog = Catalog.from_dict(read_yaml(catalog_path()))
    if path := os.environ.get(TEAM_VARIABLE):
        defaults: dict[str, Any] = {key: {} for key in ("data", "aliases", "metadata", "user_parameters")}
        try:
            fields = defaults | read_yaml(path)
            # Intake needs these keys, though they may be empty.
            blank: dict[str, Any] = {"kwargs": {}, "metadata": {}, "user_parameters": {}}
            fields["entries"] = {
                name: blank | {"output_instance": None} | given for name, given in fields["entries"].items()
            }
            fields["data"] = {name: blank | given for name, given in fields["data"].items()}
            team = Catalog.from_dict(fields)
        except ZododaskError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ZododaskError(
                f"{path}: not an Intake catalog with `version: 2` and `entries` ({error}). "
                f"{TEAM_VARIABLE} names this file."
            ) from None
        team.aliases = team.aliases or {name: name for name in team.entries}
        for part in ("entries", "data", "aliases", "user_parameters"):
            getattr(catalog, part).update(getattr(team, part))
    return catalog


def entry(name: str, catalog: "Catalog | None" = None) -> Any:
    """The Intake reader of an entry."""
    catalog = catalog or open_catalog()
    if name not in catalog.aliases:
        raise unknown_name("catalog entry", name, catalog.aliases)
    try:
        return catalog[name]
    except (ImportError, AttributeError, KeyError, TypeError) as error:
        raise ZododaskError(f"catalog entry {name}: its reader cannot be made ({error}).") from None


def downloaded(source: PathLike) -> PathLike:
    """The folder of a downloaded entry if `source` is its name and no path here; otherwise `source`."""
    if not is_name(source) or Path(source).exists():
        return source
    from zododask.io.catalog.readers import Download

    catalog, name = open_catalog(), os.fspath(source)
    if name not in catalog.aliases or not isinstance(reader := entry(name, catalog), Download):
        return source
    if not any(reader.folder().glob("[!.]*")):
        raise ZododaskError(f"{name} has not been downloaded. Run: zododask fetch {name}")
    return reader.folder()


def _open_entry(catalog: "Catalog", name: str) -> xr.Dataset:
    from zododask.io.catalog.readers import Download

    reader = entry(name, catalog)
    if isinstance(reader, Download):
        if "store" not in reader.kwargs:
            raise ZododaskError(
                f"{name} is a set of files, not a TOD store. Get it with: zododask fetch {name}"
            )
        reader = entry(reader.kwargs["store"], catalog)
    tod = reader.read()
    if not isinstance(tod, xr.Dataset):
        raise ZododaskError(f"catalog entry {name} gives a {type(tod).__name__}, not time-ordered data.")
    return as_tod(tod)
