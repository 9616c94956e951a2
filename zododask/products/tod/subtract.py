"""The cleaned TOD, as a store."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from zododask import __version__
from zododask.data.selection import band_names, plan_blocks
from zododask.data.store import open_store, store_bands, store_ephemeris
from zododask.data.store.ephemeris import Ephemeris
from zododask.data.store.header import Header, Samples, Stream
from zododask.data.store.schema import whole_flags
from zododask.data.store.writer import CHUNK_SAMPLES, check_target, create_store, finish_store, write_samples
from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.files.outputs import PathLike
from zododask.geometry.beam_offsets import beam_direction
from zododask.io.catalog import open_tod
from zododask.parallel.engine import Engine
from zododask.parallel.visibility import require_visible
from zododask.products.tod.data_model import SUBTRACTED, DataModel, open_subtracted
from zododask.products.tod.mean_check import check_mean_light
from zododask.sampling.chain.chain import Chain


@dataclass(frozen=True, eq=False)
class SubtractionJob:
    """All that a worker needs to clean a run of samples and write it."""

    url: str
    header: Header
    data_model: DataModel
    ephemeris: Ephemeris


def subtract(
    tod: Any,
    model: Any,
    out: PathLike,
    *,
    bands: Any = None,
    extrapolate: bool = False,
    overwrite: bool = False,
    client: Any = None,
) -> xr.Dataset:
    """Write a copy of the TOD with the zodiacal light subtracted from every sample.

    No time is dropped and no flag changes. The sky and the monopole stay in the data.

    Parameters
    ----------
    tod : Dataset, str or path
        TOD, or the name of their store.
    model : Model, FitResult, Chain, str or path
        What to subtract. With a chain it is the mean light of the draws, as `Chain.model` gives it. The data
        are then also divided by its gains, and its static signal is subtracted too. A robust chain's drifts
        are taken out, and its glitches become NaN.
    out : str or path
        The new store: a folder or an s3:// URL.
    bands : str or sequence of str, optional
        By default all those of the TOD.
    extrapolate : bool
        Whether to allow bands outside the model's range.
    overwrite : bool
        Whether to replace a store that exists.
    client : distributed.Client or False, optional
        Where the work runs. By default it is the current Dask client; False means this process.

    Returns
    -------
    xarray.Dataset
        The new store, opened lazily. Its attribute `subtracted` holds the model.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> clean = zd.subtract(tod, "dr2", "clean.zarr", client=False)
    >>> clean.attrs["subtracted"]["model"]["name"]
    'dr2'
    """
    tod, job = plan_subtraction(tod, model, out, bands, extrapolate, overwrite)
    engine, header = Engine.of(client), job.header
    require_visible(engine.client, out)
    mjd = tod["mjd"].data
    chunk = max(mjd.chunks[0]) if isinstance(mjd, da.Array) else CHUNK_SAMPLES

    def pieces(variable: xr.DataArray) -> np.ndarray:
        array = da.asarray(variable.variable.transpose("time", ...).data)
        return array.rechunk((chunk, *array.shape[1:])).to_delayed().ravel()

    shared = [pieces(tod[name]) for name in ["mjd", "direction"] + ["attack"] * header.has_attack]
    rows = [
        pieces(tod[name].sel(band=band, detector=detector))
        for name in ("signal", "flag")
        for band, detector in header.streams
    ]
    create_store(out, header, mjd.size, chunk=chunk, overwrite=overwrite)
    runs = [
        dask.delayed(([one[k] for one in shared], [one[k] for one in rows])) for k in range(len(shared[0]))
    ]
    engine.map(_write_run, runs, range(0, mjd.size, chunk), args=(job,), description="subtracting")
    finish_store(job.url, job.ephemeris, client=engine.client)
    return open_store(job.url)


def plan_subtraction(
    tod: Any, model: Any, out: PathLike, bands: Any, extrapolate: bool, overwrite: bool
) -> tuple[xr.Dataset, SubtractionJob]:
    """Check all that can be checked without a cluster. Returns the TOD in the chosen bands, and the job."""
    tod, model = open_tod(tod), open_subtracted(model)
    data_model = DataModel.of(model)
    if data_model.model is None:
        raise ZododaskError("There is no model to subtract.")
    plan_blocks(tod, None, bands)
    source = tod.encoding.get("source")
    if source and _same_place(source, storage.absolute(out)):
        raise ZododaskError(
            f"{storage.public_name(str(out))}: is the store that is read. Choose another name."
        )
    check_target(out, overwrite)
    for dim in ("band", "detector"):
        if dim not in tod.dims:
            raise ZododaskError(f"The TOD have no {dim} dimension. Select with a list: sel({dim}=[...]).")
    tod = tod.sel(band=band_names(tod, bands))
    data_model.check(tod, list(store_bands(tod).values()), extrapolate)
    if isinstance(model, Chain):
        check_mean_light(model, data_model.model, tod, list(store_bands(tod).values()))
    url = storage.absolute(out)
    return tod, SubtractionJob(url, _header(tod, data_model), data_model, store_ephemeris(tod))


def _same_place(one: str, other: str) -> bool:
    if storage.is_remote(one) or storage.is_remote(other):
        return one.rstrip("/") == other.rstrip("/")
    return Path(one).resolve() == Path(other).resolve()


def _header(tod: xr.Dataset, data_model: DataModel) -> Header:
    assert data_model.model is not None
    bands, detectors = store_bands(tod), tod["detector"].values.tolist()
    present = {band: [d for d in detectors if tod["present"].sel(band=band, detector=d)] for band in bands}
    noise, offsets = {}, {}
    for band, names in present.items():
        for detector in names:
            own = tod[["noise", "beam_in_scan", "beam_cross_scan"]].sel(band=band, detector=detector)
            noise[band, detector] = float(own["noise"]) / abs(data_model.gains.get(band, 1.0))
            table = np.column_stack([tod["beam_start"], own["beam_in_scan"], own["beam_cross_scan"]])
            if table[:, 1:].any():
                offsets[band, detector] = [tuple(row) for row in table.tolist()]
    record = {
        "model": data_model.model.to_dict(),
        "digest": data_model.digest,
        "gains": dict(data_model.gains),
        "static": [band for band in data_model.static if band in bands],
        "drift": data_model.drift is not None,
        "from": storage.public_name(tod.encoding.get("source", "in memory")),
    }
    attrs = {**tod.attrs, SUBTRACTED: record, "created_by": f"zododask {__version__}"}
    lazy = {name: tod[name].data for name in ("true_dust", "true_stars", "true_static") if name in tod}
    (maps,) = dask.compute(lazy, scheduler="synchronous")
    return Header(list(bands.values()), present, noise, offsets, "attack" in tod, attrs, maps)


def _write_run(run: tuple[list[np.ndarray], list[np.ndarray]], start: int, job: SubtractionJob) -> None:
    (shared, rows), streams = run, job.header.streams
    signal = dict(zip(streams, rows[: len(streams)], strict=True))
    flags = map(whole_flags, rows[len(streams) :])
    mjd, direction, attack = (*shared, None)[:3]
    assert mjd is not None and direction is not None
    raw = Samples(mjd, direction, signal, dict(zip(streams, flags, strict=True)), attack)
    write_samples(job.url, start, Samples(mjd, direction, _cleaned(raw, job), raw.flag, attack))


def _cleaned(raw: Samples, job: SubtractionJob) -> Mapping[Stream, np.ndarray]:
    header, data_model = job.header, job.data_model
    by_beam: dict[tuple, list[Stream]] = {}
    for stream in header.streams:
        by_beam.setdefault(tuple(header.beam_offsets.get(stream, ())), []).append(stream)
    positions = job.ephemeris.at(raw.mjd, np.float32)
    cleaned = {}
    for offsets, streams in by_beam.items():
        beam = np.array(offsets) if offsets else None
        direction = beam_direction(raw.direction.astype(np.float32), raw.attack, raw.mjd, beam)
        known = np.isfinite(direction).all(axis=1)
        rays = [vectors[known] for vectors in (direction, *positions)]
        bands = [band for band in header.bands if any(band.name == name for name, _ in streams)]
        light = dict(zip([band.name for band in bands], data_model.zodi(rays, bands), strict=True))
        for band, detector in streams:
            row = cleaned[band, detector] = np.full(known.size, np.nan, np.float32)
            data = data_model.calibrated((band, detector), raw.mjd[known], raw.signal[band, detector][known])
            row[known] = data - light[band] - data_model.static_along(band, rays)
            if data_model.left_out:
                row[data_model.left_out.is_glitch((band, detector), raw.mjd)] = np.nan
    return cleaned
