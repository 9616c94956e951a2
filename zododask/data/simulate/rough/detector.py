"""The faults of one detector: glitches, drift and 1/f noise. Noise is in units of the white noise."""

from functools import partial

import numpy as np

from zododask.data.simulate.rough.streams import HOP, Key, random_stream, stationary_noise
from zododask.geometry.times import SECONDS_PER_DAY

GLITCH_FRACTION = 0.003
SMALLEST_GLITCH, LARGEST_GLITCH = 10.0, 1e4
GLITCH_TAIL = 1.5  # the number above a height falls as this power of it

GAIN_RMS = 0.002
OFFSET_RMS = 0.3
DRIFT_DAYS = 1.2  # τ of `wander`
_DRIFT_STEPS_PER_DAY = 64

KNEE_HZ = 1e-4
BOLOMETER_KNEE_HZ = 1e-3
BOLOMETERS_FROM_UM = 120.0
LONGEST_PERIOD_DAYS = 365
_GRID_RATIO = 32
_LOWEST_CYCLES_PER_STEP = 16 / (2 * HOP)  # sixteen periods in a segment


def glitches(key: Key, n: int, size: float) -> tuple[np.ndarray, np.ndarray]:
    """The rising positions, among `n` samples, and the heights of cosmic-ray hits."""
    rng = random_stream(*key)
    where = np.sort(rng.choice(n, rng.binomial(n, size * GLITCH_FRACTION), replace=False))
    return where, np.minimum(SMALLEST_GLITCH * (1 + rng.pareto(GLITCH_TAIL, where.size)), LARGEST_GLITCH)


def wander(key: Key, mjd: np.ndarray) -> np.ndarray:
    """A Matérn process of variance 1, whose correlation after a time t is (1 + t/τ) exp(−t/τ)."""
    tau = DRIFT_DAYS * _DRIFT_STEPS_PER_DAY
    return stationary_noise(
        key, lambda cycles: 4 * tau / (1 + (2 * np.pi * cycles * tau) ** 2) ** 2, mjd * _DRIFT_STEPS_PER_DAY
    )


def one_over_f(key: Key, sample: np.ndarray, rate: float, wavelength_um: float) -> np.ndarray:
    """Noise of power f_knee / f at these sample numbers, up to periods of a year or more.

    Each five octaves are drawn on a grid of their own, so memory does not grow with the mission.
    """
    knee = BOLOMETER_KNEE_HZ if wavelength_um >= BOLOMETERS_FROM_UM else KNEE_HZ
    noise, step, highest = np.zeros(sample.size), 1, np.inf
    while highest * rate / step > 1 / (LONGEST_PERIOD_DAYS * SECONDS_PER_DAY):
        power = partial(_octaves, knee=knee / rate, highest=highest)
        noise += stationary_noise((*key, step), power, sample / step)
        step, highest = step * _GRID_RATIO, _LOWEST_CYCLES_PER_STEP * _GRID_RATIO
    return noise


def _octaves(cycles: np.ndarray, knee: float, highest: float) -> np.ndarray:
    inside = (cycles >= _LOWEST_CYCLES_PER_STEP) & (cycles < highest)
    return np.divide(knee, cycles, out=np.zeros(cycles.size), where=inside)
