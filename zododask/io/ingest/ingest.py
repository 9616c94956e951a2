"""Outside data into a TOD store, whatever their format."""

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client

from zododask.data.store import open_store
from zododask.errors import ZododaskError, ZododaskWarning, unknown_name
from zododask.files import storage, store_swap
from zododask.files.outputs import PathLike
from zododask.files.tables.options import check_choice
from zododask.io import tables
from zododask.io.band_numbers import as_setting, numbers_by_band
from zododask.io.checks.finding import Finding
from zododask.io.formats import Format, formats
from zododask.io.ingest.inputs import common_format, find_files
from zododask.io.ingest.store import Outcome, check_store, part_names, write_plan
from zododask.io.ingest.stored_parts import DATASET, is_tod
from zododask.io.parts import Plan, Tasks
from zododask.parallel.connect import current_client


def ingest(
    source: Any,
    out: PathLike,
    *,
    bands: Any = None,
    beams: PathLike | None = None,
    moon_radius: float | Mapping[str, float] | None = None,
    convention: str | None = None,
    observer: Any = None,
    noise: float | Mapping[str, float] | None = None,
    overwrite: bool = False,
    client: Any = None,
    **options: Any,
) -> xr.Dataset:
    """Write data of any supported format to a TOD store, and open it.

    A file's format is recognised from its content. If `out` came from an earlier ingest, an unfinished one is
    resumed, data that it holds are skipped, and new days are added. What the reader of an archive's files
    assumes is checked on the earliest file, and each check that fails is a warning.

    Parameters
    ----------
    source : path, list of paths, table or xarray.Dataset
        Files, folders, patterns or a fetched catalog entry, holding DIRBE CIO files, Commander HDF5, IRAS
        ZOHF files or tables. Or a table in memory: a mapping of named arrays, a DataFrame, an astropy Table
        or a Dataset. Or TOD that were opened from another store.
    out : str or path
        The store: a folder or an ``s3://`` URL.
    bands : str, Band or a list of them, optional
        For Commander files, the band of each file. For tables, the bands to take, each as "BAND" or
        "COLUMN=BAND".
    beams : str or path, optional
        For CIO files, DIRBE's table of beam offsets, or the catalog entry "dirbe-beams".
    moon_radius : float or dict, optional
        For CIO and ZOHF files, samples within this many degrees of the Moon are flagged: one number, or one
        for each of some bands. The default is 10.
    convention : {"dirbe", "average"}, optional
        For Commander files, whether the values are as in the CIO files (the default) or plain bandpass
        averages.
    observer : str, path or Trajectory, optional
        For tables: "earth", "l2", a body's name or a trajectory. By default the bands' own, or the Earth.
    noise : float or dict, optional
        White noise per sample in MJy/sr: one number, or one for each of some bands.
    overwrite : bool
        Replace the store instead of adding to it.
    client : distributed.Client or False, optional
        Where the work runs. By default the current client; if there is none, local workers for more than
        100 MB of data. False is this process.
    **options
        The format's other options, which ``zododask ingest --help`` lists. Those of tables are `time_column`,
        `lon_column`, `lat_column`, `frame`, `angle_unit`, `time_format`, `date_order`, `decimal`,
        `encoding`, `observer_centre`, `observer_frame` and `observer_unit`.

    Returns
    -------
    xarray.Dataset
        The whole store, opened lazily.

    Examples
    --------
    >>> import zododask as zd
    >>> table = {"time": ["2024-01-31", "2024-02-01"], "ra": [10, 11], "dec": [60, 60], "25um": [21.5, 21.0]}
    >>> tod = zd.ingest(table, "survey.zarr", noise=0.2, client=False)
    >>> tod.signal.sel(band="25um", detector="A").values.tolist()
    [21.5, 21.0]
    """
    if client is None:
        tasks = Tasks(current_client, chosen=_has_client())
    else:
        tasks = Tasks(None if client is False else lambda: client)
    options |= {"bands": bands, "beams": beams, "convention": convention, "observer": observer}
    options["moon_radius"] = moon_radius
    _, outcome = run_ingest(source, out, tasks, options, noise, overwrite, _warn_of_failures)
    return open_store(outcome.url)


def run_ingest(
    source: Any,
    out: PathLike,
    tasks: Tasks,
    options: Mapping[str, Any],
    noise: Any,
    overwrite: bool,
    report: Callable[[str, Sequence[Finding]], None],
) -> tuple[Format, Outcome]:
    """The work of `ingest`, for the command too. An option that is None was not given.

    Before anything is written, `report` is called with the name of the earliest file and its checks.
    """
    url = store_swap.real_url(out)
    check_store(url, overwrite)
    tasks.shared.append(url)
    form, inputs = _recognise(source, tasks)
    if form is DATASET:
        # Its chunks are Dask tasks already, and a task must not start others.
        tasks = Tasks(None)
    stored = {"stored": part_names(url)} if form is tables.FORMAT and not overwrite else {}
    plan = form.plan(inputs, tasks, **_checked_options(form, options), **stored)
    plan = _with_noise(replace(plan, settings={"format": form.name, **plan.settings}), noise)
    for note in plan.notes:
        warnings.warn(note, ZododaskWarning, stacklevel=3)
    if not plan.parts:
        raise ZododaskError(f"{storage.public_name(url)}: the files hold no sample to store.")
    if (earliest := min(plan.parts, key=lambda part: part.first)).check:
        report(earliest.name, earliest.check())
    return form, write_plan(url, plan, tasks, overwrite)


def _warn_of_failures(name: str, findings: Sequence[Finding]) -> None:
    for finding in findings:
        if finding.failed:
            warnings.warn(f"{name} failed a check. {finding}", ZododaskWarning, stacklevel=4)


def _recognise(source: Any, tasks: Tasks) -> tuple[Format, Any]:
    """The format of a source, and the inputs for its planner."""
    if is_tod(source):
        return DATASET, source
    if hasattr(source, "items") or (isinstance(source, np.ndarray) and source.dtype.names):
        from zododask.io.tables.plan import as_table

        return tables.FORMAT, [as_table(source)]
    one = isinstance(source, str | os.PathLike) or not hasattr(source, "__iter__")
    paths = find_files([source] if one else source)
    tasks.expect(sum(path.stat().st_size for path in paths))
    tasks.shared += paths[:1]
    return common_format(paths), paths


def _checked_options(form: Format, options: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    known = {name for other in formats() for name in other.options}
    for name, value in given.items():
        if name not in known:
            raise unknown_name("option", name, sorted(known))
        if name not in form.options:
            raise ZododaskError(f"{name}=... does not apply to this input ({form.name}). Leave it out.")
        check_choice(name, value, form.options[name])
    return given


def _has_client() -> bool:
    try:
        return Client.current() is not None
    except ValueError:
        return False


def _with_noise(plan: Plan, noise: Any) -> Plan:
    """The plan with the user's noise levels in its header and in its settings."""
    if noise is None:
        return replace(plan, settings={**plan.settings, "noise": None})
    names = [band.name for band in plan.header.bands]
    expected = "a positive number (MJy/sr per sample)"
    by_band = numbers_by_band(noise, names, "noise", lambda sigma: 0 < sigma < math.inf, expected)
    given = {stream: by_band[stream[0]] for stream in plan.header.streams if stream[0] in by_band}
    header = replace(plan.header, noise={**plan.header.noise, **given})
    return replace(plan, header=header, settings={**plan.settings, "noise": as_setting(by_band)})
