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
from zododask.parallel.visibility import require_visible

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
    rough: Any = False,
    accuracy: str = "fast",
    extrapolate: bool = False,
    overwrite: bool = False,
    client: Any = None,
) -> xr.Dataset:
    """Simulate time-ordered data along the COBE scan.

    The data are d = gain × (sky + monopole + zodi + static) + 1/f noise + white noise.
    `zododask.data.simulate.read_truth` returns these terms. `rough` adds faults that the model lacks.

    Parameters
    ----------
    out : str, path or None
        The store to write: a folder or an ``s3://`` URL. With None the data stay in memory, and no cluster
        is used.
    model : Model, str or path
        The zodiacal model, a preset's name or a model file.
    days : float
        The length of the mission.
    rate : float
        Samples per second. It may be below 1.
    bands : str, Band or a list of them, optional
        Names or wavelengths. By default, all bands of `instrument`.
    seed : int
        The seed of the noise. `sky` and `static` do not depend on it, but every fault of `rough` does.
    start : str, datetime, Time or float
        The time of the first sample, as a date or an MJD. By default, 11 December 1989.
    instrument : Instrument, str or path, optional
        Gives the bands, their noise and the observer. By default, DIRBE.
    observer : str, path or Trajectory, optional
        "earth", "l2", a body's name or a trajectory. By default, that of `instrument`.
    monopoles : float or dict, optional
        In MJy/sr: one number, or one for each of some bands. By default, small values in DIRBE's bands.
    gains : float or dict, optional
        One number, or one for each of some bands. By default, 1.
    noise : bool, float or dict
        White noise per sample in MJy/sr: one number, or one for each of some bands. True takes each band's
        own level, and False adds none.
    correlated_noise : str, list or dict, optional
        The bands that have 1/f noise, or ``{band: (f_knee in Hz, alpha)}``.
    sky : bool, int or Sky, optional
        Adds Galactic dust and stars: True or an Nside for made-up maps, or a `Sky` of your own.
    static : bool, int or dict, optional
        Adds a signal that is fixed to the Sun: True, an Nside, or ``{band: solar-centric RING map}``.
    rough : bool or dict
        Adds what real data have and the model lacks. The faults are "galaxy", "stars", "gaps", "radiation",
        "bodies", "glitches", "drift", "correlated" and "comet". A dict switches some off or scales them, as
        in ``{"glitches": False, "drift": 2}``.
    accuracy : {"fast", "high"}
        The accuracy of the line-of-sight integral. With `rough` it is always "high".
    extrapolate : bool
        Allow bands outside the model's range of wavelengths.
    overwrite : bool
        Replace a TOD store that exists at `out`.
    client : distributed.Client or False, optional
        Where a store is written. By default the current client, or new local workers; False is this process.

    Returns
    -------
    xarray.Dataset
        The data, as `open_tod` would return them.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=2, rate=0.001, bands=["dirbe-12", "dirbe-25"], seed=1)
    >>> tod.signal.shape
    (2, 1, 173)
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
        rough=rough,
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
    require_visible(engine.client, out)
    table = simulation.table
    step = int(np.clip(_TASK_SAMPLES // table.counts.max(), 1, max(table.days.size // _FEWEST_TASKS, 1)))
    firsts = range(0, table.days.size, step)
    # A task that fills exactly one chunk leaves no pieces for `finish_store` to join.
    sizes = set(np.diff(table.edges[:-1][firsts]).tolist())
    chunk = sizes.pop() if len(sizes) == 1 and max(sizes) <= 2 * _TASK_SAMPLES else CHUNK_SAMPLES
    url = create_store(out, simulation.header(), simulation.n_samples, chunk=chunk, overwrite=overwrite)
    engine.map(_simulate_days, firsts, args=(step, simulation, url), description="simulating")
    finish_store(url, simulation.ephemeris, client=engine.client)
    return open_store(url)


def _simulate_days(first: int, count: int, simulation: Simulation, url: str) -> None:
    write_samples(url, int(simulation.table.edges[first]), simulation.of_days(first, first + count))
