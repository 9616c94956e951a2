"""Simulated TOD, written to a store in parallel or kept in memory."""

from typing import Any

import numpy as np
import xarray as xr

from zododask.data.simulate.mission import Simulation
from zododask.data.store import check_target, create_store, finish_store, in_memory, open_store, write_samples
from zododask.data.store.writer import CHUNK_SAMPLES
from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.geometry.scan import MISSION_DAYS, MISSION_START
from zododask.parallel.engine import Engine

MOST_IN_MEMORY = 1e8  # samples times bands
_TASK_SAMPLES = 2**19
_FEWEST_TASKS = 4


def simulate(
    out: PathLike | None,
    model: Any = "dr2",
    days: float = MISSION_DAYS,
    rate: float = 1.0,
    bands: Any = None,
    seed: int = 0,
    *,
    start: Any = MISSION_START,
    instrument: Any = None,
    observer: Any = None,
    monopoles: Any = None,
    gains: Any = None,
    noise: Any = True,
    correlated_noise: Any = None,
    sky: Any = None,
    static: Any = None,
    accuracy: str = "fast",
    extrapolate: bool = False,
    overwrite: bool = False,
    client: Any = None,
) -> xr.Dataset:
    """Simulate the COBE scan: d = gain × (sky + monopole + zodi + static) + 1/f noise + white noise.

    `out` is a path or URL, written on the current Dask client; with None the TOD stay in memory, with no
    cluster. `rate` is in Hz. `seed` sets the noise alone. `read_truth(tod)` gives back all that went in.

    bands, observer: by default those of `instrument` (a name, a file or an Instrument; DIRBE if absent).
    monopoles, gains, noise: one number, or {band: number} for some bands. `noise=False` adds none.
    correlated_noise: band names, or {band: (f_knee in Hz, alpha)}.
    sky: True, an Nside, or a `Sky`.
    static: True, an Nside, or {band: solar-centric RING map}.
    """
    if out is not None:
        check_target(out, overwrite)
    simulation = Simulation.of(
        model,
        days,
        rate,
        bands,
        seed,
        start=start,
        instrument=instrument,
        observer=observer,
        accuracy=accuracy,
        extrapolate=extrapolate,
        monopoles=monopoles,
        gains=gains,
        noise=noise,
        correlated_noise=correlated_noise,
        sky=sky,
        static=static,
    )
    if out is not None:
        return write_simulation(out, simulation, overwrite, client)
    if simulation.n_samples * len(simulation.truth.bands) > MOST_IN_MEMORY:
        raise ZododaskError(
            f"{simulation.n_samples:,} samples in {len(simulation.truth.bands)} bands are too many to keep "
            f"in memory (the limit is {MOST_IN_MEMORY:.0e} in all). Give a store to write, or a lower rate."
        )
    samples = simulation.of_days(0, simulation.table.days.size)
    return in_memory(simulation.header(), samples, simulation.ephemeris)


def write_simulation(
    out: PathLike, simulation: Simulation, overwrite: bool = False, client: Any = None
) -> xr.Dataset:
    """Each task makes some whole days and writes them. The split does not depend on the workers."""
    engine = Engine.of(client)
    table = simulation.table
    step = int(np.clip(_TASK_SAMPLES // table.counts.max(), 1, max(table.days.size // _FEWEST_TASKS, 1)))
    firsts = range(0, table.days.size, step)
    # A task that fills exactly one chunk leaves no ragged ends to join.
    sizes = set(np.diff(table.edges[:-1][firsts]).tolist())
    chunk = sizes.pop() if len(sizes) == 1 and max(sizes) <= 2 * _TASK_SAMPLES else CHUNK_SAMPLES
    url = create_store(out, simulation.header(), simulation.n_samples, chunk=chunk, overwrite=overwrite)
    engine.map(_simulate_days, firsts, args=(step, simulation, url), description="simulating")
    finish_store(url, simulation.ephemeris, client=engine.client)
    return open_store(url)


def _simulate_days(first: int, count: int, simulation: Simulation, url: str) -> None:
    write_samples(url, int(simulation.table.edges[first]), simulation.of_days(first, first + count))
