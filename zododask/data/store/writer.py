"""Writing a TOD store: `create_store`, then `write_samples` from any number of workers, then `finish_store`.

A run of samples need not end on a chunk's edge. Its pieces of partly filled chunks are kept in
`pending/`, with a receipt that shows the whole run written, until `finish_store` joins them. So no two
writers share a chunk, and no lock is needed.

A whole store is never changed in place. Its successor is written beside it, and takes its place when whole.
"""

import io
import json
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import zarr
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import collect_aiterator, sync
from zarr.storage import MemoryStore

from zododask.data.store.days import DayTable
from zododask.data.store.ephemeris import Ephemeris
from zododask.data.store.header import Header, Row, Samples
from zododask.data.store.schema import ALONG_TIME, FORMAT, VARIABLES
from zododask.errors import ZododaskError
from zododask.files import storage, store_swap
from zododask.files.folder import Folder
from zododask.files.outputs import PathLike

CHUNK_SAMPLES = 2**18
_COMPRESSOR = numcodecs.Blosc("lz4", 5, numcodecs.Blosc.SHUFFLE)
_PIECES, _RECEIPTS = "pending/pieces", "pending/receipts"


def check_target(path: PathLike, overwrite: bool = False) -> None:
    """Refuse a location that is not empty. Even with `overwrite`, only a TOD store is ever replaced."""
    name, url = storage.public_name(path), storage.absolute(path)
    storage.require_writable(url)
    if not storage.is_remote(url):
        existing = next(p for p in (Path(url), *Path(url).parents) if p.exists())
        if not existing.is_dir():
            raise ZododaskError(
                f"{name}: {existing} is a file, and a store is a folder. Choose another name."
            )
    successor = store_swap.successor_of(url)
    # A worker that outlived its driver may have written a chunk where the successor was.
    strays = set(Folder(successor).entries()) <= {*VARIABLES, "pending"}
    for place in [url] if strays else [url, successor]:
        if store_swap.stored_attributes(place).get("format") != FORMAT and not Folder(place).is_empty():
            shown = name if place == url else storage.public_name(place)
            raise ZododaskError(f"{shown}: holds files that are not a TOD store. Choose another name.")
    if overwrite:
        return
    advice = "Choose another name, or ask to overwrite (overwrite=True)."
    if store_swap.stored_attributes(url):
        raise ZododaskError(f"{name}: already exists. {advice}")
    if not strays and store_swap.is_whole(successor):
        raise ZododaskError(
            f"{name}: already exists, as {storage.public_name(successor)}, which was about to be moved "
            f"there. {advice}"
        )


def create_store(
    path: PathLike, header: Header, n_samples: int, *, chunk: int = CHUNK_SAMPLES, overwrite: bool = False
) -> str:
    """Lay out an empty store, which is marked incomplete until `finish_store` is called.

    Parameters
    ----------
    path : str or path
        A folder or an ``s3://`` URL.
    header : Header
        The store's bands, detectors and attributes.
    n_samples : int
        The length of the time axis, which cannot be changed later.
    chunk : int
        The number of times in a chunk.
    overwrite : bool
        Replace a TOD store that exists, which stays as it is until `finish_store` has made the new one whole.
        A folder that holds anything else is never replaced.

    Returns
    -------
    str
        The store's absolute path or URL, which workers can use.

    Examples
    --------
    >>> import zododask as zd
    >>> from zododask.data.store import Header, create_store
    >>> create_store("empty.zarr", Header([zd.Band.monochromatic("25um")]), 1000).endswith("empty.zarr")
    True
    """
    if n_samples < 1:
        raise ZododaskError(f"{storage.public_name(path)}: there is no sample to store.")
    check_target(path, overwrite)
    url = storage.absolute(path)
    store_swap.recover(url)
    store_swap.discard_successor(url)
    attrs: dict[str, Any] = header.store_attrs() | {"complete": False}
    place = store_swap.place_to_write(url)
    folder = Folder(place)
    if store_swap.stored_attributes(place):
        # The receipts of an unfinished store must never stand under the new one's attributes.
        folder.write({store_swap.ATTRIBUTES: store_swap.spoilt_mark(attrs)})
        folder.clear([store_swap.ATTRIBUTES])
    _write_attrs(folder, attrs)
    folder.sync_path()
    group = _draft()
    small = header.arrays()
    write_small(group, small)
    sizes = {"band": small["band"].size, "detector": small["detector"].size, "time": n_samples, "xyz": 3}
    chunks = {"band": 1, "detector": 1, "time": min(chunk, n_samples), "xyz": 3}
    for variable in (VARIABLES[name] for name in ALONG_TIME if name != "attack" or header.has_attack):
        own = attrs.get("flag_attrs", {}) if variable.name == "flag" else {}
        group.create_array(
            variable.name,
            shape=tuple(sizes[dim] for dim in variable.dims),
            chunks=tuple(chunks[dim] for dim in variable.dims),
            dtype=variable.dtype,
            fill_value=variable.fill_value,
            compressors=_COMPRESSOR,
            attributes=variable.attrs | own | {"_ARRAY_DIMENSIONS": variable.dims},
        )
    _write_draft(folder, group)
    return url


def write_samples(path: PathLike, start: int, samples: Samples) -> None:
    """Write a run of samples into an unfinished store.

    Runs may be written in any order, in parallel and more than once, but different runs must not overlap.

    Parameters
    ----------
    path : str or path
        The store that `create_store` made.
    start : int
        The position of the run's first sample on the time axis.
    samples : Samples
        The run.

    Examples
    --------
    >>> import numpy as np
    >>> import zododask as zd
    >>> from zododask.data.store import Header, Samples, create_store, write_samples
    >>> samples = Samples(60000 + np.arange(3.0), np.eye(3), {("25um", "A"): np.full(3, 20.0)})
    >>> url = create_store("runs.zarr", Header([zd.Band.monochromatic("25um")]), 10)
    >>> write_samples(url, 4, samples)
    """
    store = storage.zarr_store(store_swap.being_written(storage.absolute(path)))
    group = _open(store)
    time = group["time"]
    size, chunk, stop = time.shape[0], time.chunks[0], start + len(samples.mjd)
    if not 0 <= start <= stop <= size:
        raise ZododaskError(f"{storage.public_name(path)}: has {size} samples; got {start} to {stop}.")
    if start == stop:
        return
    table = DayTable.of(np.asarray(samples.mjd))
    rows = samples.rows(group["band"][:].tolist(), group["detector"][:].tolist())
    first = min(-(-start // chunk) * chunk, stop)
    last = max(stop if stop == size else stop // chunk * chunk, first)
    if first < last:
        _write_rows(group, first, [(name, at, row[first - start : last - start]) for name, at, row in rows])
    for begin, end in ((start, first), (last, stop)):
        if begin < end:
            piece: Any = {
                ".".join([name, *map(str, at)]): np.asarray(
                    row[begin - start : end - start], VARIABLES[name].dtype
                )
                for name, at, row in rows
            }
            np.savez(packed := io.BytesIO(), **piece)
            _write_key(store, f"{_PIECES}/{begin}-{end}", packed.getvalue())
    ends = [float(samples.mjd[0]), float(samples.mjd[-1])]
    receipt = {"days": table.days.tolist(), "counts": table.counts.tolist(), "ends": ends}
    _write_key(store, f"{_RECEIPTS}/{start}-{stop}", json.dumps(receipt).encode())


def written_ranges(path: PathLike) -> list[tuple[int, int]]:
    """List the runs that an unfinished store holds in full, so that a writer can resume.

    Parameters
    ----------
    path : str or path
        The store.

    Returns
    -------
    list of (int, int)
        The start and stop of each run on the time axis, in order.

    Examples
    --------
    >>> import numpy as np
    >>> import zododask as zd
    >>> from zododask.data.store import Header, Samples, create_store, write_samples, written_ranges
    >>> samples = Samples(60000 + np.arange(3.0), np.eye(3), {("25um", "A"): np.full(3, 20.0)})
    >>> url = create_store("begun.zarr", Header([zd.Band.monochromatic("25um")]), 10)
    >>> write_samples(url, 4, samples)
    >>> written_ranges(url)
    [(4, 7)]
    """
    return _ranges(storage.zarr_store(store_swap.being_written(storage.absolute(path))), _RECEIPTS)


def finish_store(
    path: PathLike,
    ephemeris: Ephemeris | None = None,
    *,
    attrs: Mapping[str, Any] | None = None,
    client: Any = None,
) -> None:
    """Complete a store, once all its samples are written.

    It checks that every sample is there in time order, writes the chunks that several runs share, and marks
    the store complete. Only then does it replace a store that was to be overwritten. If this is interrupted,
    it can be called again.

    Parameters
    ----------
    path : str or path
        The store.
    ephemeris : Ephemeris, optional
        The positions of the observer and of Earth. By default the observer is Earth.
    attrs : dict, optional
        Further attributes of the store, as JSON values.
    client : distributed.Client, optional
        Where the chunks that several runs share are written. By default, in this process.

    Examples
    --------
    >>> import numpy as np
    >>> import zododask as zd
    >>> from zododask.data.store import Header, Samples, create_store, finish_store, write_samples
    >>> samples = Samples(60000 + np.arange(3.0), np.eye(3), {("25um", "A"): np.full(3, 20.0)})
    >>> url = create_store("whole.zarr", Header([zd.Band.monochromatic("25um")]), 3)
    >>> write_samples(url, 0, samples)
    >>> finish_store(url)
    >>> zd.open_tod(url).signal.shape
    (1, 1, 3)
    """
    from zododask.parallel.engine import Engine  # opening a store does not need `distributed`

    url, name = storage.absolute(path), storage.public_name(path)
    store_swap.recover(url)
    place = store_swap.being_written(url)
    store = storage.zarr_store(place)
    group = _open(store)
    if not group.attrs["complete"]:
        table = _checked_days(store, group["time"].shape[0], name)
        pieces: dict[int, list[tuple[int, int]]] = {}
        for piece in _ranges(store, _PIECES):
            pieces.setdefault(piece[0] // group["time"].chunks[0], []).append(piece)
        Engine(client).map(_join_pieces, list(pieces.values()), args=(place,))
        positions = (ephemeris or Ephemeris.for_days(table.days)).arrays()
        draft = _draft()
        write_small(draft, positions | {"day_mjd": table.days, "day_samples": table.counts})
        _write_draft(Folder(place), draft)
        final = {**group.attrs, **(attrs or {}), "complete": True}
        _consolidate(store, final)
        _write_attrs(Folder(place), final)
    tidy_store(place)
    if place != url:
        store_swap.replace_by_successor(url)


def tidy_store(url: str) -> None:
    """Remove what a whole store no longer needs."""
    folder = Folder(url)
    folder.remove(["pending"])
    folder.remove_partial_files()


def write_small(group: zarr.Group, arrays: Mapping[str, np.ndarray]) -> None:
    for name, values in arrays.items():
        variable = VARIABLES[name]
        group.create_array(
            name,
            data=np.asarray(values, variable.dtype),
            chunks=values.shape,
            fill_value=variable.fill_value,
            attributes=variable.attrs | {"_ARRAY_DIMENSIONS": variable.dims},
            config={"write_empty_chunks": True},
            overwrite=True,
        )


def _draft() -> Any:
    """A group in memory. Zarr makes many requests for each array that it creates, one after the other."""
    return zarr.create_group(MemoryStore(), zarr_format=2)


def _write_draft(folder: Folder, draft: Any) -> None:
    keys = set(collect_aiterator(draft.store.list())) - {store_swap.ATTRIBUTES}
    folder.write({key: read_key(draft.store, key) for key in sorted(keys)})


def _consolidate(store: Any, attrs: Mapping[str, Any]) -> None:
    """Zarr's own way would rewrite the attributes, and take `pending` for an array that it cannot read."""
    names = sorted(set(_keys(store, "")) & set(VARIABLES))
    keys = [".zgroup", *(f"{name}/{file}" for name in names for file in (".zarray", ".zattrs"))]
    with ThreadPoolExecutor(8) as pool:
        found = dict(zip(keys, pool.map(partial(read_key, store), keys), strict=True))
    metadata = {".zattrs": attrs} | {key: json.loads(content) for key, content in found.items() if content}
    index = {"metadata": metadata, "zarr_consolidated_format": 1}
    _write_key(store, ".zmetadata", json.dumps(index).encode())


def _write_attrs(folder: Folder, attrs: Mapping[str, Any]) -> None:
    folder.write({store_swap.ATTRIBUTES: json.dumps(attrs).encode()})


def is_empty(store: Any) -> bool:
    return not _keys(store, "")


def read_key(store: Any, key: str) -> bytes:
    found = sync(store.get(key, default_buffer_prototype()))
    return b"" if found is None else found.to_bytes()


def _write_key(store: Any, key: str, content: bytes) -> None:
    sync(store.set(key, default_buffer_prototype().buffer.from_bytes(content)))


def _keys(store: Any, folder: str) -> tuple[str, ...]:
    return collect_aiterator(store.list_dir(folder))


def _ranges(store: Any, folder: str) -> list[tuple[int, int]]:
    # A killed writer may leave a temporary file, whose name is not two numbers.
    pairs = [key.partition("-")[::2] for key in _keys(store, folder)]
    return sorted((int(start), int(stop)) for start, stop in pairs if start.isdigit() and stop.isdigit())


def _open(store: Any) -> Any:
    return zarr.open_group(store, mode="r+", zarr_format=2, use_consolidated=False)


def _write_rows(group: Any, start: int, rows: Iterable[Row]) -> None:
    arrays: dict[str, Any] = {}
    for name, at, row in rows:
        if name not in arrays:
            arrays[name] = group[name]
        arrays[name][(*at, slice(start, start + len(row)))] = row


def _join_pieces(pieces: list[tuple[int, int]], url: str) -> None:
    """Write the one chunk that these pieces make up."""
    store = storage.zarr_store(url)
    start, stop = pieces[0][0], pieces[-1][1]
    joined: dict[str, np.ndarray] = {}
    for begin, end in pieces:
        for key, row in np.load(io.BytesIO(read_key(store, f"{_PIECES}/{begin}-{end}"))).items():
            if key not in joined:
                fill = VARIABLES[key.split(".")[0]].fill_value
                joined[key] = np.full((stop - start, *row.shape[1:]), fill, row.dtype)
            joined[key][begin - start : end - start] = row
    keys = [key.split(".") for key in joined]
    rows = [(key[0], tuple(map(int, key[1:])), row) for key, row in zip(keys, joined.values(), strict=True)]
    _write_rows(_open(store), start, rows)


def _checked_days(store: Any, size: int, name: str) -> DayTable:
    """The table of days, once the receipts show every sample written, once, in time order."""
    tables, position, latest = [], 0, -np.inf
    for start, stop in [*_ranges(store, _RECEIPTS), (size, size)]:
        if start > position:
            raise ZododaskError(f"{name}: samples {position} to {start} were never written.")
        if start < position:
            raise ZododaskError(f"{name}: samples {start} to {position} were written by two different runs.")
        if start < stop:
            receipt = json.loads(read_key(store, f"{_RECEIPTS}/{start}-{stop}"))
            if receipt["ends"][0] < latest:
                raise ZododaskError(f"{name}: time goes backwards at sample {start}.")
            tables.append(DayTable.from_counts(receipt["days"], receipt["counts"]))
            position, latest = stop, receipt["ends"][1]
    return DayTable.join(tables)
