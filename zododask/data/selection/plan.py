"""Planning the blocks: a Dask graph that reads TOD and applies a selection. The driver reads no sample."""

import uuid
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed
from dask.optimization import cull
from dask.task_spec import Alias, DataNode, List, Task, TaskRef

from zododask.data.selection.apply import BlockCuts, StreamCuts, cut_block
from zododask.data.selection.cuts import Selection
from zododask.data.store import day_table, store_bands, store_ephemeris
from zododask.data.store.days import DayTable
from zododask.data.store.plain import as_tod
from zododask.data.store.schema import flag_bits
from zododask.errors import ZododaskError, unknown_name
from zododask.model.instrument.bands import resolve_bands

BLOCK_SAMPLES = 400_000
FEWEST_BLOCKS = 4
# With fewer, the fast quadrature's bias is at most about a fifth of DIRBE's white-noise errors.
MANY_POINTINGS = 3_000_000
_NEEDED = ("signal", "flag", "direction", "mjd", "sample", "present", "noise", "ephemeris_mjd")


def plan_blocks(
    tod: xr.Dataset, selection: Selection | None = None, bands: Any = None, block_samples: int | None = None
) -> list[Delayed]:
    """Plan the Dask tasks that read, thin and cut the data. No sample is read yet.

    Parameters
    ----------
    tod : xarray.Dataset
        The data, as `zododask.open_tod` returns them.
    selection : Selection, optional
        The samples to keep. By default, all that are finite and have none of the store's default flags.
    bands : str or list of str, optional
        By default, all bands of the data.
    block_samples : int, optional
        The approximate number of times in a block, after thinning. By default 400,000, or fewer if
        that would make under four blocks.

    Returns
    -------
    list of dask.delayed.Delayed
        One `Block` for each run of whole days and each set of detectors that share a beam offset.

    Examples
    --------
    >>> from zododask.data.selection import plan_blocks
    >>> import zododask as zd
    >>> tod = zd.simulate(None, days=2, rate=0.001, bands="dirbe-25")
    >>> blocks = plan_blocks(tod, zd.Selection(thin=2))
    >>> blocks[0].compute(scheduler="synchronous").signal.shape
    (1, 44)
    """
    selection = selection or Selection()
    tod = as_tod(tod) if isinstance(tod, xr.Dataset) else tod
    check_tod(tod)
    table = day_table(tod)
    if not table.days.size:
        raise ZododaskError("There is no usable sample: the TOD are empty.")
    rules = stream_cuts(tod, selection, bands, table)
    bits = flag_bits(selection.flags, {**tod.attrs.get("flag_attrs", {}), **tod["flag"].attrs})

    token = uuid.uuid4().hex
    graph = _Graph(tod, selection.thin)
    keys: list[tuple[str, int]] = []
    for number, (beam, streams) in enumerate(_by_beam(tod, rules)):
        # One task holds the masks and positions, so that a worker receives them once.
        common = f"cuts-{number}-{token}"
        spans = _spans(table, streams, selection.thin, block_samples)
        read = sum(stop - start for start, stop in spans)
        skipped, has_many = int(table.edges[-1]) - read, read >= MANY_POINTINGS * selection.thin
        graph.tasks[common] = DataNode(
            common, BlockCuts(streams, selection.thin, bits, store_ephemeris(tod), beam, has_many)
        )
        for start, stop in spans:
            names = ["mjd", "sample", "direction"] + ["attack"] * (beam is not None)
            raw: dict[str, Any] = {name: graph.pieces(name, None, start, stop) for name in names}
            for name in ("signal", "flag"):
                raw[name] = List(*(graph.pieces(name, rule, start, stop) for rule in streams))
            key = (f"block-{token}", len(keys))
            graph.tasks[key] = Task(
                key, cut_block, TaskRef(common), key[1], stop - start, skipped, Task(None, dict, **raw)
            )
            keys.append(key)
            skipped = 0
    return [Delayed(key, cull(graph.tasks, [key])[0]) for key in keys]


def band_names(tod: xr.Dataset, bands: Any = None) -> list[str]:
    """The names, in the order given, of some bands of the TOD; by default all."""
    held = list(store_bands(tod))
    if bands is None:
        return held
    if isinstance(bands, str):
        bands = bands.split(",")
    specs = bands if isinstance(bands, list | tuple) else resolve_bands(bands)
    names = [_held_name(spec, held) for spec in specs]
    for name in names:
        if name not in held:
            raise unknown_name("band", name, held, "the TOD")
    if not names:
        raise ZododaskError("No band was chosen.")
    return list(dict.fromkeys(names))


def _held_name(spec: Any, held: list[str]) -> str:
    if not isinstance(spec, str):
        return resolve_bands(spec)[0].name
    matches = [name for name in held if name == spec] + [
        name for name in held if name.lower() == spec.strip().lower()
    ]
    try:
        return matches[0] if matches else resolve_bands(spec)[0].name
    except ZododaskError:
        raise unknown_name("band", spec, held, "the TOD") from None


def check_tod(tod: xr.Dataset) -> None:
    if not isinstance(tod, xr.Dataset):
        raise ZododaskError(f"TOD must be a Dataset, as open_tod gives, not {type(tod).__name__}.")
    if missing := [name for name in _NEEDED if name not in tod.variables]:
        raise ZododaskError(f"This Dataset is not TOD: it lacks {', '.join(missing)}.")
    if "time" not in tod.dims:
        raise ZododaskError("The TOD have no time dimension. Select times with a slice or a list.")


def of_stream(tod: xr.Dataset, name: str, band: str, detector: str) -> xr.Variable:
    """One stream's part of a variable, whichever axes the user has already selected away."""
    variable = tod.variables[name]
    at = {"band": band, "detector": detector}
    # Not through `tod.indexes`, which would load the time axis.
    places = {dim: tod.variables[dim].values.tolist().index(at[dim]) for dim in at if dim in variable.dims}
    return variable.isel(places)


def stream_cuts(tod: xr.Dataset, selection: Selection, bands: Any, table: DayTable) -> list[StreamCuts]:
    detectors = np.atleast_1d(tod["detector"].values).tolist()
    by_case = {name.lower(): name for name in detectors}
    for name in selection.detectors or ():
        if name not in detectors and name.lower() not in by_case:
            raise unknown_name("detector", name, detectors, "the TOD")
    wanted = [name if name in detectors else by_case[name.lower()] for name in selection.detectors or ()]
    defined = [band["name"] for band in tod.attrs.get("bands", ())]
    by_band = [(_held_name(band, defined), cuts) for band, cuts in selection.by_band]
    span = float(table.days[0]), float(table.days[-1] + 1)
    rules = []
    for band in band_names(tod, bands):
        cuts = (selection, *(cuts for name, cuts in by_band if name == band))
        excluded = tuple(interval for cut in cuts for interval in cut.excluded_times(*span))
        present = [name for name in detectors if of_stream(tod, "present", band, name).values]
        default = ["A"] if "A" in present else present[:1]
        for detector in [name for name in present if name in wanted] if wanted else default:
            noise = float(of_stream(tod, "noise", band, detector).values)
            rules.append(StreamCuts(band, detector, noise, cuts, excluded))
    if not rules:
        raise ZododaskError(
            f"There is no usable sample: no chosen band has detector {', '.join(wanted or detectors)}."
        )
    return rules


def beam_table(tod: xr.Dataset, band: str, detector: str) -> np.ndarray | None:
    """A stream's rows of first MJD, in-scan and cross-scan offset. None if it looks along the boresight."""
    offsets = [of_stream(tod, f"beam_{way}_scan", band, detector).values for way in ("in", "cross")]
    if not np.any(offsets):
        return None
    if "attack" not in tod:
        raise ZododaskError("The TOD have beam offsets, but not the variable `attack` that applies them.")
    return np.column_stack([tod["beam_start"].values, *offsets])


def _by_beam(
    tod: xr.Dataset, rules: list[StreamCuts]
) -> list[tuple[np.ndarray | None, tuple[StreamCuts, ...]]]:
    groups: dict[bytes, tuple[np.ndarray | None, tuple[StreamCuts, ...]]] = {}
    for rule in rules:
        beam = beam_table(tod, rule.band, rule.detector)
        key = b"" if beam is None else beam.tobytes()
        groups[key] = (beam, (*groups.get(key, (None, ()))[1], rule))
    return list(groups.values())


def _spans(
    table: DayTable, streams: Sequence[StreamCuts], thin: int, target: int | None
) -> list[tuple[int, int]]:
    """The (start, stop) of runs of whole days of even size. Days cut from every stream are left out."""
    wanted = np.zeros(table.days.size, bool)
    for rule in streams:
        cut = [(table.days >= start) & (table.days + 1 <= stop) for start, stop in rule.excluded_times]
        wanted |= ~np.any(cut, axis=0)
    days = np.flatnonzero(wanted)
    if not days.size:
        return [(0, 0)]
    sizes = table.counts[days]
    n_blocks = int(np.ceil(sizes.sum() / thin / (target or BLOCK_SAMPLES)))
    if target is None:
        n_blocks = max(n_blocks, FEWEST_BLOCKS)
    share = (np.cumsum(sizes) - sizes / 2) * n_blocks // sizes.sum()
    runs = np.split(days, 1 + np.flatnonzero((np.diff(share) > 0) | (np.diff(days) > 1)))
    if target is None and len(runs) < min(FEWEST_BLOCKS, days.size):  # very unequal days
        runs = [part for run in runs for part in np.array_split(run, min(FEWEST_BLOCKS, run.size))]
    return [(int(table.edges[run[0]]), int(table.edges[run[-1] + 1])) for run in runs]


class _Graph:
    """The tasks that read and thin each variable, chunk by chunk. `pieces` picks those of one block."""

    def __init__(self, tod: xr.Dataset, thin: int) -> None:
        self.tod, self.thin = tod, thin
        self.tasks: dict[Any, Any] = {}
        self.rows: dict[Any, Any] = {}

    def pieces(self, name: str, rule: StreamCuts | None, start: int, stop: int) -> List:
        row = self._row(name, rule)
        start, stop = -(-start // self.thin), -(-stop // self.thin)
        if not isinstance(row, da.Array) or start == stop:
            held = np.empty((0, *row.shape[1:]), row.dtype) if start == stop else row[start:stop]
            return List(DataNode(None, (held, 0, stop - start)))
        edges = np.cumsum((0, *row.chunks[0])).tolist()
        chunks = range(int(np.searchsorted(edges, start, "right")) - 1, int(np.searchsorted(edges, stop)))
        pieces = []
        for k in chunks:
            small = row.chunks[0][k] <= 2 * (stop - start)
            chunk = self._chunk((row.name, k, *(0,) * (row.ndim - 1)), small)
            pieces.append(List(chunk, max(start - edges[k], 0), stop - edges[k]))
        return List(*pieces)

    def _chunk(self, key: tuple[Any, ...], small: bool) -> Task | TaskRef:
        """A small chunk is read by the block's own task: cheaper than scheduling it and moving it there."""
        task = self.tasks[key]
        while isinstance(task, Alias) and task.target != task.key and task.target in self.tasks:
            task = self.tasks[task.target]
        return task if small and isinstance(task, Task) and not task.dependencies else TaskRef(key)

    def _row(self, name: str, rule: StreamCuts | None) -> Any:
        stream = (rule.band, rule.detector) if rule else None
        if (name, stream) not in self.rows:
            variable = of_stream(self.tod, name, *stream) if stream else self.tod.variables[name]
            if set(variable.dims) - {"xyz"} != {"time"}:
                raise ZododaskError(
                    f"The TOD's `{name}` has dimensions {variable.dims}, not those of a store."
                )
            row = variable.transpose("time", ...).data[:: self.thin]
            if isinstance(row, da.Array):
                row = row.rechunk(dict.fromkeys(range(1, row.ndim), -1))
                # Optimising fuses reading with thinning, so that only thinned chunks are held or moved.
                self.tasks.update(row.__dask_optimize__(row.dask, row.__dask_keys__()))
            self.rows[name, stream] = row
        return self.rows[name, stream]
