"""TOD that are already a Dataset, as parts of a new store."""

from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise

import dask
import numpy as np
import xarray as xr

from zododask.data import store
from zododask.data.store import Ephemeris, Header, Samples
from zododask.data.store.plain import as_tod, is_plain, with_all_axes
from zododask.data.store.schema import OPTIONAL
from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.geometry.times import iso_date
from zododask.io.formats import Format
from zododask.io.parts import Part, Plan, Tasks, in_time_order, time_label

_NEEDED = ("signal", "flag", "direction", "mjd", "present", "noise", "ephemeris_mjd")
_OWN_ATTRS = ("complete", "ingest")


def is_tod(source: object) -> bool:
    return isinstance(source, xr.Dataset) and (is_plain(source) or set(_NEEDED) <= set(source.variables))


def plan_dataset(tod: xr.Dataset, tasks: Tasks) -> Plan:
    """The plan for a Dataset that came from a store and was sliced or changed. Each day is a part."""
    tod = with_all_axes(as_tod(tod))
    days = list(pairwise(store.day_table(tod).edges.tolist()))
    parts = tasks.map(partial(_day_part, tod), days, "checking")
    return Plan(_header(tod), parts, {}, store.store_ephemeris(tod))


# Not a registered format, since it never comes from a file.
DATASET = Format("Dataset", endings=(), recognises=is_tod, plan=plan_dataset)


def _day_part(tod: xr.Dataset, span: tuple[int, int]) -> Part:
    read = partial(_samples, tod, *span, None)
    day = read()
    return Part.of(f"the Dataset ({iso_date(np.floor(day.mjd[0]))})", read, day)


def with_stored(url: str, plan: Plan) -> Plan:
    """The plan of a store that holds both what the one at `url` does and the parts of `plan`."""
    tod = store.open_store(url)
    records = tod.attrs["ingest"]["parts"]
    starts = accumulate((record["size"] for record in records), initial=0)
    kept = [
        Part(**record, read=partial(_read_stored, url, start, start + record["size"]))
        for record, start in zip(records, starts, strict=False)
    ]
    for part in plan.parts:
        for old in kept:
            if (part.first < old.last and old.first < part.last) or part.first == old.first:
                raise ZododaskError(
                    f"{time_label(max(part.first, old.first))} is given twice: {storage.public_name(url)} "
                    f"already holds it, from {old.name}, and {part.name} has other data for it. Leave that "
                    "file out, or give all the files and ask to overwrite (overwrite=True)."
                )
    header = _header(tod)
    offsets = dict(header.beam_offsets)
    for stream, rows in plan.header.beam_offsets.items():
        by_start = {row[0]: row for row in (*rows, *offsets.get(stream, ()))}
        offsets[stream] = list(by_start.values())
    ephemeris = plan.ephemeris and _joined(store.store_ephemeris(tod), plan.ephemeris)
    # The format's present names for the bits replace those that an earlier release gave them.
    flag_names = {key: value for key, value in plan.header.attrs.items() if key == "flag_attrs"}
    header = replace(header, beam_offsets=offsets, attrs={**header.attrs, **flag_names})
    return replace(plan, header=header, parts=in_time_order([*kept, *plan.parts]), ephemeris=ephemeris)


def _streams(tod: xr.Dataset) -> dict[tuple[str, str], dict[str, int]]:
    """Each stream that is present, with its place on the axes."""
    bands, detectors = tod["band"].values.tolist(), tod["detector"].values.tolist()
    places = np.argwhere(tod["present"].transpose("band", "detector").values).tolist()
    return {(bands[i], detectors[j]): {"band": i, "detector": j} for i, j in places}


def _header(tod: xr.Dataset) -> Header:
    streams, bands = _streams(tod), store.store_bands(tod)
    columns = [tod.variables[name] for name in ("beam_in_scan", "beam_cross_scan")]
    offsets = {
        stream: list(
            zip(tod["beam_start"].values, *(column.isel(at).values for column in columns), strict=True)
        )
        for stream, at in streams.items()
    }
    return Header(
        bands=list(bands.values()),
        detectors={band: [detector for name, detector in streams if name == band] for band in bands},
        noise={stream: float(tod["noise"].isel(at)) for stream, at in streams.items()},
        beam_offsets=offsets if "attack" in tod else {},  # type: ignore[arg-type]
        has_attack="attack" in tod,
        attrs={key: value for key, value in tod.attrs.items() if key not in _OWN_ATTRS},
        maps={name: tod[name].values for name in OPTIONAL if name in tod and name != "attack"},
    )


def _read_stored(url: str, start: int, stop: int) -> Samples:
    # This runs inside a task already, and must not submit more.
    return _samples(store.open_store(url), start, stop, "synchronous")


def _samples(tod: xr.Dataset, start: int, stop: int, scheduler: str | None) -> Samples:
    def cut(name: str, **at: int) -> object:
        return tod.variables[name].isel({"time": slice(start, stop), **at}).transpose("time", ...).data

    streams = _streams(tod)
    lazy = {name: cut(name) for name in ("mjd", "direction", "attack") if name in tod.variables}
    lazy |= {name: {key: cut(name, **at) for key, at in streams.items()} for name in ("signal", "flag")}
    (fields,) = dask.compute(lazy, scheduler=scheduler)
    # `where` on a whole Dataset turns flags into floats, NaN where the sample is masked.
    fields["flag"] = {key: np.nan_to_num(flag).astype(np.uint32) for key, flag in fields["flag"].items()}
    return Samples(**fields)


def _joined(one: Ephemeris, other: Ephemeris) -> Ephemeris:
    mjd, rows = np.unique(np.concatenate([one.mjd, other.mjd]), return_index=True)
    return Ephemeris(
        mjd, np.vstack([one.observer, other.observer])[rows], np.vstack([one.earth, other.earth])[rows]
    )
