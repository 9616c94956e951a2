"""The passes over the TOD that the steps share. Each function takes one block, on a worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from zododask.data.block import Block
from zododask.kernels.residuals import Stream, bin_residuals, fill_residuals
from zododask.likelihood.pieces import Prepared, excess_over_light
from zododask.sampling.located import Located, only_streams
from zododask.sampling.setup import NoiseSetup
from zododask.sampling.state import SIGMA
from zododask.sampling.steps.noise.draw import draw_noise


@dataclass(frozen=True, eq=False)
class Signal:
    """All of the data model but the zodiacal light and the noise, by band and in the data's units."""

    gain: Mapping[str, float]
    sky: Mapping[str, np.ndarray]
    static: Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Working:
    """A block during one iteration of one chain."""

    at: Located
    # Data minus zodiacal light. It is small, so float32 keeps more of the light's digits this way.
    excess: np.ndarray
    noise: np.ndarray  # (stream, day, 3)
    correlated: Mapping[int, np.ndarray]  # by stream

    def stream(self, row: int, signal: Signal) -> Stream:
        at, block, none = self.at, self.at.block, np.empty(0)
        band = block.streams[row][0]
        return Stream(
            block.signal[row],
            self.excess[row],
            signal.gain[band],
            signal.sky[band],
            at.sky_pixel,
            signal.static.get(band, none),
            at.solar_pixel,
            self.correlated.get(row, none),
            block.valid[row],
            block.day_edges,
            self.noise[row, :, SIGMA] ** -2.0,
        )

    def without_maps(self, row: int, signal: Signal) -> np.ndarray:
        """The data less all but the zodiacal light and white noise; 0 where not valid."""
        rest = np.empty(len(self.at.block.mjd))
        fill_residuals(self.stream(row, signal)._replace(gain=0.0), rest)
        return rest


def begin(
    at: Located,
    prepared: Prepared,
    accuracy: str,
    signal: Signal | None,
    noise: np.ndarray,
    setup: NoiseSetup | None,
    seed: np.random.SeedSequence | None,
) -> Working:
    """Integrate the zodiacal light and, given a `setup`, draw the noise: step 2."""
    working = Working(at, excess_over_light(at.block, prepared, accuracy), noise[at.places], {})
    if setup is None or signal is None or seed is None:
        return working
    residual = np.empty(at.block.signal.shape)
    for row, values in enumerate(residual):
        fill_residuals(working.stream(row, signal), values)
    rng = np.random.default_rng(
        np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, at.block.index))
    )
    drawn, correlated = draw_noise(at.block, residual, working.noise.copy(), setup, rng)
    return replace(working, noise=drawn, correlated=correlated)


class SkySums(NamedTuple):
    """One band's sums of weight w, residual r and zodiacal light z."""

    by_pixel: np.ndarray  # (pixel, 3): w, w r, w z
    products: np.ndarray  # w z², w z r


def _accumulate(sums: dict, band: str, more: tuple) -> None:
    sums[band] = type(more)(*map(np.add, sums[band], more)) if band in sums else more


def sky_sums(working: Working, signal: Signal) -> tuple[dict[str, SkySums], dict[int, tuple]]:
    """All that the gains, the spectra and the amplitudes need; and the block's noise, with its place."""
    at = working.at
    sums: dict[str, SkySums] = {}
    for stream, (band, _) in enumerate(at.block.streams):
        by_pixel = np.zeros((len(signal.sky[band]), 3))
        _, *products = bin_residuals(working.stream(stream, signal), at.sky_pixel, by_pixel)
        _accumulate(sums, band, SkySums(by_pixel, np.array(products)))
    return sums, {at.block.index: (at.places, working.noise)}


class SolarSums(NamedTuple):
    by_pixel: np.ndarray  # (solar-centric pixel, 2): w, w r
    chi2: float


def solar_sums(
    working: Working, signal: Signal, prepared: Prepared | None = None, accuracy: str = "fast"
) -> dict[str, SolarSums]:
    """χ², and what the static map needs; under another zodiacal model if one is `prepared`."""
    at = working.at
    if prepared is not None:
        working = replace(working, excess=excess_over_light(at.block, prepared, accuracy))
    sums: dict[str, SolarSums] = {}
    for stream, (band, _) in enumerate(at.block.streams):
        by_pixel = np.zeros((len(signal.static[band]) if band in signal.static else 1, 3))
        chi2, _, _ = bin_residuals(working.stream(stream, signal), at.solar_pixel, by_pixel)
        _accumulate(sums, band, SolarSums(by_pixel[:, :2].copy(), chi2))
    return sums


def cleaned_block(
    working: Working, signal: Signal, monopoles: Mapping[str, float], bands: Sequence[str]
) -> Block:
    """Calibrated TOD of zodiacal light, monopoles and white noise alone, with weights in `valid`."""
    block = working.at.block
    kept = np.flatnonzero([band in bands for band, _ in block.streams])
    cleaned, weights = np.empty((2, len(kept), len(block.mjd)), np.float32)
    for row, stream in enumerate(kept.tolist()):
        band = block.streams[stream][0]
        cleaned[row] = working.without_maps(stream, signal) / signal.gain[band] + monopoles[band]
        weights[row] = (
            np.sqrt(working.at.weight(working.noise, stream)) * block.sigma[stream] * signal.gain[band]
        )
    return replace(only_streams(block, kept), signal=cleaned, valid=weights)
