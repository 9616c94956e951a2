"""Random streams that are keyed by what they are for, and noise that can be drawn at any time."""

from collections.abc import Callable

import numpy as np

Key = tuple[int | str, ...]
HOP = 4096  # steps between the middles of two segments of stationary noise
_WINDOW = np.sin(np.pi * np.arange(2 * HOP) / (2 * HOP))


def random_stream(*key: int | str) -> np.random.Generator:
    """The generator for a key such as (seed, fault, band, day)."""
    return np.random.default_rng(int.from_bytes(" ".join(map(str, key)).encode(), "little"))


def stationary_noise(key: Key, power: Callable[[np.ndarray], np.ndarray], steps: np.ndarray) -> np.ndarray:
    """Gaussian noise at any times, given in `steps` of the grid on which it is drawn.

    `power` gives its spectrum over that of unit white noise, at frequencies in cycles per step. Segments
    overlap by half, under windows whose squares add to 1, so the noise has no seams.
    """
    amplitude = np.sqrt(power(np.fft.rfftfreq(2 * HOP)))
    order = np.argsort(steps, axis=None, kind="stable")
    rising = steps.ravel()[order]
    hops = np.floor(rising / HOP).astype(np.int64)
    noise = np.empty(steps.size)
    segments: dict[int, np.ndarray] = {}
    for hop in hops[np.diff(hops, prepend=-np.inf) > 0].tolist():
        segments = {
            k: segments[k] if k in segments else _segment(random_stream(*key, k), amplitude)
            for k in (hop, hop + 1)
        }
        grid = np.append(segments[hop][HOP:], 0) + segments[hop + 1][: HOP + 1]
        inside = slice(*np.searchsorted(hops, [hop, hop + 1]))
        noise[order[inside]] = np.interp(rising[inside] - hop * HOP, np.arange(HOP + 1), grid)
    return noise.reshape(steps.shape)


def _segment(rng: np.random.Generator, amplitude: np.ndarray) -> np.ndarray:
    return _WINDOW * np.fft.irfft(np.fft.rfft(rng.standard_normal(2 * HOP)) * amplitude)
