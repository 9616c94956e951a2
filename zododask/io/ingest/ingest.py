"""Outside data into a TOD store, whatever their format."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from pkgutil import resolve_name
from typing import Any

import numpy as np
import xarray as xr

from zododask.data.store import open_store
from zododask.errors import ZododaskError, ZododaskWarning, unknown_name
from zododask.files import storage
from zododask.files.outputs import PathLike
from zododask.files.tables.raw import TableOptions
from zododask.io.catalog.entries import downloaded
from zododask.io.ingest.inputs import CIO, COMMANDER, TABLE, common_format, find_files
from zododask.io.ingest.store import Outcome, check_out, store_url, write_plan
from zododask.io.ingest.stored_parts import is_tod
from zododask.io.parts import Plan, Tasks

DATASET = "TOD Dataset"
# Each format's planner, which is imported only when needed, and the options that it takes.
FORMATS: dict[str, tuple[str, tuple[str, ...]]] = {
    CIO: ("dirbe.cio:plan_cio", ("beams",)),
    COMMANDER: ("commander.plan:plan_commander", ("bands", "convention")),
    TABLE: ("tables.plan:plan_tables", ("bands", "observer", *(one.name for one in fields(TableOptions)))),
    DATASET: ("ingest.stored_parts:plan_dataset", ()),
}


def ingest(
    source: Any,
    out: PathLike,
    *,
    bands: Any = None,
    beams: PathLike | None = None,
    convention: str | None = None,
    observer: Any = None,
    noise: float | Mapping[str, float] | None = None,
    overwrite: bool = False,
    client: Any = None,
    **table_options: Any,
) -> xr.Dataset:
    """Write data to the TOD store `out`, and open it.

    `source` is one or more files, folders or patterns (DIRBE CIO, Commander HDF5 or tables); a table in
    memory (a mapping of named arrays, a DataFrame, an astropy Table or a Dataset); or TOD opened from another
    store. If `out` came from an earlier ingest, an unfinished one is resumed and new days are added.

    `beams` is DIRBE's beam table, for CIO files. `convention` is "dirbe" or "average", for Commander files.
    `bands` names the band of each Commander file, or chooses a table's columns. `observer` is for tables, and
    is Earth by default. `noise` is the white noise per sample in MJy/sr, for all bands or by band's name.
    The work runs on the current Dask client, or with `client=False` in this process.
    """
    if client is None:
        from zododask.parallel.connect import current_client

        tasks = Tasks(current_client, chosen=_has_client())
    else:
        tasks = Tasks(None if client is False else lambda: client)
    options = {
        "bands": bands,
        "beams": beams,
        "convention": convention,
        "observer": observer,
        **table_options,
    }
    return open_store(run_ingest(source, out, tasks, options, noise, overwrite).url)


def run_ingest(
    source: Any, out: PathLike, tasks: Tasks, options: Mapping[str, Any], noise: Any, overwrite: bool
) -> Outcome:
    url = store_url(out)
    check_out(url, overwrite)
    kind, inputs = _recognise(source, tasks)
    planner, allowed = FORMATS[kind]
    options = {name: value for name, value in options.items() if value is not None}
    known = {name for _, names in FORMATS.values() for name in names}
    for name in options:
        if name not in known:
            raise unknown_name("option", name, sorted(known))
        if name not in allowed:
            raise ZododaskError(
                f"--{name.replace('_', '-')} does not apply to this input ({kind}). Leave it out."
            )
    if "beams" in options:
        options["beams"] = _beam_table(options["beams"])
    if kind == DATASET:
        # Its chunks are Dask tasks already, and a task must not start others.
        tasks = Tasks(None)
    plan = _with_noise(resolve_name(f"zododask.io.{planner}")(inputs, tasks, **options), noise)
    for note in plan.notes:
        warnings.warn(note, ZododaskWarning, stacklevel=3)
    if not plan.parts:
        raise ZododaskError(f"{storage.public_name(url)}: the files hold no sample to store.")
    return write_plan(url, plan, tasks, overwrite)


def _has_client() -> bool:
    from distributed import Client

    try:
        return Client.current() is not None
    except ValueError:
        return False


def _recognise(source: Any, tasks: Tasks) -> tuple[str, Any]:
    if is_tod(source):
        return DATASET, source
    if hasattr(source, "items") or (isinstance(source, np.ndarray) and source.dtype.names):
        from zododask.io.tables.plan import as_table

        return TABLE, [as_table(source)]
    one = isinstance(source, str | os.PathLike) or not hasattr(source, "__iter__")
    paths = find_files([source] if one else source)
    tasks.expect(sum(path.stat().st_size for path in paths))
    return common_format(paths), paths


def _beam_table(beams: PathLike) -> PathLike:
    found = downloaded(beams)
    return beams if found is beams else sorted(found.glob("[!.]*"))[0]  # type: ignore[union-attr]


def _with_noise(plan: Plan, noise: Any) -> Plan:
    if noise is None:
        return replace(plan, settings={**plan.settings, "noise": None})
    names = [band.name for band in plan.header.bands]
    by_band = noise if isinstance(noise, Mapping) else dict.fromkeys(names, noise)
    for band, sigma in by_band.items():
        if band not in names:
            raise unknown_name("band", band, names, "noise")
        if not isinstance(sigma, int | float | np.number) or not 0 < float(sigma) < math.inf:
            raise ZododaskError(f"noise: {sigma!r} is not a positive number (MJy/sr per sample).")
    given = {stream: float(by_band[stream[0]]) for stream in plan.header.streams if stream[0] in by_band}
    header = replace(plan.header, noise={**plan.header.noise, **given})
    settings = {**plan.settings, "noise": [f"{band}={sigma:g}" for band, sigma in sorted(by_band.items())]}
    return replace(plan, header=header, settings=settings)
