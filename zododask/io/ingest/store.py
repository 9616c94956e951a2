"""Writing a plan to a store: starting the store, resuming it, adding to it or replacing it.

A complete store is never changed in place. Its successor is built beside it and takes its place when whole.
"""

import json
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from zododask.data import store
from zododask.data.store.writer import tidy_store
from zododask.errors import ZododaskError
from zododask.files import storage, store_swap
from zododask.files.lock import DriverLock
from zododask.io.ingest.stored_parts import with_stored
from zododask.io.parts import Part, Plan, Tasks, digest, in_time_order

RECORD_VERSION = 1
BYTES_PER_SAMPLE = 8


@dataclass(frozen=True)
class Outcome:
    """Where the store is, how many of the given parts were written, and how many it held already."""

    url: str
    written: int
    skipped: int


def check_store(url: str, overwrite: bool) -> None:
    """Refuse, before any long work, a place that ingest may not write to."""
    store.check_target(url, overwrite=True)
    attrs = _attrs(url)
    if attrs and not overwrite and "ingest" not in attrs:
        raise ZododaskError(
            f"{storage.public_name(url)}: already exists, and ingest did not make it, so it cannot add "
            "to it. Choose another name, or ask to overwrite (overwrite=True)."
        )


def write_plan(url: str, plan: Plan, tasks: Tasks, overwrite: bool = False) -> Outcome:
    plan = replace(plan, parts=in_time_order(plan.parts))
    with DriverLock(store_swap.lock_folder(url), "ingest", "store", storage.public_name(url)) as lock:
        store_swap.recover(url)
        attrs = _attrs(url)
        written: set[str] = set()
        if not attrs or overwrite:
            written = _build(url, plan, tasks, lock)
        else:
            _check_settings(url, attrs["ingest"], plan)
            if not attrs.get("complete"):
                written = _build(url, _unfinished_plan(url, attrs["ingest"], plan), tasks, lock)
            else:
                _tidy(url, attrs)
            held = {record["digest"] for record in attrs["ingest"]["parts"]}
            if new := [part for part in plan.parts if part.digest not in held]:
                written |= _build(url, with_stored(url, replace(plan, parts=new)), tasks, lock) - held
    count = sum(part.digest in written for part in plan.parts)
    return Outcome(url, count, len(plan.parts) - count)


def part_names(url: str) -> set[str]:
    """The names of the parts that a store holds, or is being given."""
    return {part["name"] for part in _attrs(url).get("ingest", {}).get("parts", ())}


def _attrs(url: str) -> dict[str, Any]:
    return store.store_attrs(url) if store_swap.attributes(url) else {}


def _tidy(url: str, attrs: dict[str, Any]) -> None:
    """Remove what a run left that was killed after the store was whole."""
    tidy_store(url)
    if _attrs(store_swap.successor_of(url)) == attrs:
        store_swap.discard_successor(url)


def _record(plan: Plan) -> dict[str, Any]:
    """The store's attribute `ingest`, which a later run compares with its own, in JSON's types."""
    record = {
        "version": RECORD_VERSION,
        "settings": {**plan.settings, "streams": sorted(map(" ".join, plan.header.streams))},
        "bands": digest(
            [json.dumps(sorted((band.nodes_um, band.weights) for band in plan.header.bands)).encode()]
        ),
        "parts": [part.record() for part in plan.parts],
    }
    return json.loads(json.dumps(record))


def _check_settings(url: str, stored: dict[str, Any], plan: Plan) -> None:
    now, name = _record(plan), storage.public_name(url)
    advice = (
        "Give the same, or choose another name, or give all the files and ask to overwrite (overwrite=True)."
    )
    if stored.get("version") != RECORD_VERSION:
        raise ZododaskError(
            f"{name}: was ingested by another version of zododask; this one cannot add to it."
        )
    for key, value in now["settings"].items():
        if (earlier := stored["settings"].get(key)) != value:
            raise ZododaskError(
                f"{name}: already exists with {key} = {_shown(earlier)}, and this run has {_shown(value)}. "
                + advice
            )
    if stored["bands"] != now["bands"]:
        raise ZododaskError(f"{name}: already exists, with other bandpasses under the same names. {advice}")


def _shown(value: Any) -> str:
    return ", ".join(value) if isinstance(value, list) else "none" if value is None else str(value)


def _unfinished_plan(url: str, stored: dict[str, Any], plan: Plan) -> Plan:
    """The plan of an unfinished store, whose layout is fixed. Further parts are added once it is whole."""
    given = {part.digest: part for part in plan.parts}
    if missing := [record["name"] for record in stored["parts"] if record["digest"] not in given]:
        raise ZododaskError(
            f"{storage.public_name(url)}: holds an unfinished ingest that also needs {missing[0]}"
            + (f" and {len(missing) - 1} more" if missing[1:] else "")
            + ", unchanged. Run it again with those too, or start afresh (overwrite=True)."
        )
    return replace(plan, parts=[given[record["digest"]] for record in stored["parts"]])


def _build(url: str, plan: Plan, tasks: Tasks, lock: DriverLock) -> set[str]:
    """Write the parts that the store lacks, and return their digests. Another plan's store is replaced."""
    place = store_swap.place_to_write(url)
    record, attrs = _record(plan), _attrs(place)
    starts = [0, *accumulate(part.size for part in plan.parts)]
    done: set[int] = set()
    if _layout(attrs.get("ingest", {})) == _layout(record):
        done = set(starts) if attrs.get("complete") else {start for start, _ in store.written_ranges(place)}
    jobs = [(start, part) for start, part in zip(starts, plan.parts, strict=False) if start not in done]
    tasks.expect(sum(part.size for _, part in jobs) * len(plan.header.streams) * BYTES_PER_SAMPLE)
    tasks.cluster_for(jobs)  # before anything is written
    if not done:
        header = replace(plan.header, attrs={**plan.header.attrs, "ingest": record})
        store.create_store(url, header, starts[-1], overwrite=True)
    tasks.map(partial(_write_part, place), jobs, "ingesting")
    lock.check()
    store.finish_store(url, plan.ephemeris, client=tasks.client)
    return {part.digest for _, part in jobs}


def _layout(record: dict[str, Any]) -> tuple[Any, ...]:
    # An option that was not given is None, or is absent if the store is older than the option.
    settings = {key: value for key, value in record.get("settings", {}).items() if value is not None}
    return settings, record.get("bands"), [part["digest"] for part in record.get("parts", ())]


def _write_part(url: str, job: tuple[int, Part]) -> None:
    start, part = job
    samples = part.read()
    if len(samples.mjd) != part.size or not np.array_equal(samples.mjd[[0, -1]], [part.first, part.last]):
        raise ZododaskError(f"{part.name}: changed while it was being ingested. Ingest it again.")
    store.write_samples(url, start, samples)
