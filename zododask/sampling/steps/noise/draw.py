"""Draw the noise of one block, given its residual.

Within a day the noise is stationary, with power P(f) = σ² (1 + (f / f_knee)^α). The 1/f part has no mean,
and the day is its period. Gaps and masked samples are unknowns: they are drawn given the rest, and the
complete day is then diagonal in Fourier space.
"""

import numpy as np
from scipy import fft

from zododask.data.block import Block
from zododask.geometry.times import SECONDS_PER_DAY
from zododask.sampling.posterior.state import SIGMA
from zododask.sampling.settings.setup import NoiseSetup
from zododask.sampling.steps.noise.gaps import fill_gaps
from zododask.sampling.steps.noise.spectrum import PRIOR_SAMPLES, draw_spectrum, excess_power

_MOST_SLOTS = 2**20  # in a day: 12 Hz
_BATCH_SLOTS = 2**19


def draw_noise(
    block: Block, residual: np.ndarray, parameters: np.ndarray, setup: NoiseSetup, rng: np.random.Generator
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """New `parameters` (stream, day, 3), and a realisation (n,) by the index of each stream with 1/f noise.

    `residual` (stream, n) is the data minus all signal. It and the realisations are 0 where not valid.
    """
    drawn = np.array(parameters, dtype=float)
    counts = np.add.reduceat(block.valid, block.day_edges[:-1], axis=1, dtype=np.int64)
    squares = np.add.reduceat(residual**2, block.day_edges[:-1], axis=1)
    squares += PRIOR_SAMPLES * block.sigma[:, None] ** 2
    drawn[..., SIGMA] = np.sqrt(squares / rng.chisquare(counts + PRIOR_SAMPLES))

    streams = [k for k, (band, _) in enumerate(block.streams) if band in setup.correlated]
    correlated = {stream: np.zeros(block.mjd.size) for stream in streams}
    if not streams:
        return drawn, correlated
    slot, n_slots, seconds = day_slots(block.mjd, block.day_edges)
    day = np.repeat(np.arange(block.days.size), np.diff(block.day_edges))
    frequency = fft.rfftfreq(n_slots, seconds)
    batch = max(_BATCH_SLOTS // n_slots, 1)
    for stream in streams:
        seen = np.flatnonzero(counts[stream])
        for days in np.split(seen, range(batch, seen.size, batch)) if seen.size else ():
            samples = np.flatnonzero(block.valid[stream] & (day >= days[0]) & (day <= days[-1]))
            places = np.searchsorted(days, day[samples]), slot[samples]
            grid = np.full((days.size, n_slots), np.nan)
            grid[places] = residual[stream, samples]
            drawn[stream, days], realisation = _draw_days(
                grid, frequency, parameters[stream, days], block.sigma[stream], setup, rng
            )
            correlated[stream][samples] = realisation[places]
    return drawn, correlated


def day_slots(mjd: np.ndarray, day_edges: np.ndarray) -> tuple[np.ndarray, int, float]:
    """Each sample's place on an even grid over its day, the grid's length, and its spacing in seconds."""
    steps = np.diff(mjd, prepend=mjd[0]) * SECONDS_PER_DAY
    steps[day_edges[:-1]] = 0
    within = steps[steps > 0] if steps.any() else np.array([SECONDS_PER_DAY])
    # The short steps are the cadence; the long ones span gaps.
    cadence = within[within < 1.5 * np.quantile(within, 0.1, method="lower")].mean()
    seconds = float(np.clip(cadence, SECONDS_PER_DAY / _MOST_SLOTS, SECONDS_PER_DAY / 4))
    slot = np.cumsum(np.maximum(np.rint(steps / seconds), 1).astype(np.int64))
    slot -= np.repeat(slot[day_edges[:-1]], np.diff(day_edges))
    return slot, max(round(SECONDS_PER_DAY / seconds), int(slot.max()) + 1), seconds


def _draw_days(
    grid: np.ndarray,
    frequency: np.ndarray,
    parameters: np.ndarray,
    nominal_sigma: float,
    setup: NoiseSetup,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """New parameters and a realisation for the residuals `grid` (day, slot), which are NaN in gaps.

    The parameters are drawn with the realisation integrated out, because given one they would hardly move.
    """
    n_slots, sigma = grid.shape[1], parameters[:, SIGMA, None]
    complete = sigma * fill_gaps(grid / sigma, excess_power(frequency, parameters), rng)
    modes = fft.rfft(complete, norm="ortho")
    parameters = draw_spectrum(np.abs(modes) ** 2, frequency, n_slots, parameters, nominal_sigma, setup, rng)
    excess = excess_power(frequency, parameters)
    wiener = excess / (1 + excess)
    white = fft.rfft(rng.standard_normal(grid.shape), norm="ortho")
    modes = wiener * modes + parameters[:, SIGMA, None] * np.sqrt(wiener) * white
    return parameters, fft.irfft(modes, n_slots, norm="ortho")
