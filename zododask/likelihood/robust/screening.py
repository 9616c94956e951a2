"""Find the samples that a static sky cannot describe: glitches, and pixels with structure inside them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri

from zododask.data.block import Block
from zododask.geometry.frames import sky_pixels
from zododask.kernels.screening import level_sums
from zododask.likelihood.block_light import excess_over_light
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.pieces import Prepared, odd_stride
from zododask.likelihood.robust.confusion import pixel_variances
from zododask.likelihood.robust.drift import Drift
from zododask.likelihood.white import check_finite
from zododask.parallel.worker import total
from zododask.sky.nside import count_pixels, parent_pixels

# A sample this many times the scatter from its pixel's level is a glitch. Noise does that to 7 in a million.
CLIP = 4.5
# A pixel is left out if it has more glitches than one, and than this share of its samples,
_MOST_CLIPPED = 0.1
# or if its variance is this many times the typical one, and noise would do that only with this probability.
_MOST_VARIANCE, _BY_CHANCE = 3.0, 1e-3
# Pixels are also judged together, in squares of this side, since each has few samples.
_NEIGHBOURHOOD = 4
_PASSES = 5
_FEWEST_HITS = 4
# Among millions of pointings, so many samples of each block and stream are enough for their median.
_MEDIAN_SAMPLES = 30_000
_LOG_EDGES = np.linspace(-3, 15, 1801)


@dataclass(frozen=True, eq=False)
class ExcessBlock:
    """A block, its Galactic RING pixels, the zodiacal light, and the samples less that and the drift."""

    data: Block
    pixel: np.ndarray
    light: np.ndarray  # (stream, n), as is the next
    excess: np.ndarray


@dataclass(frozen=True, eq=False)
class Screen:
    """One band's verdict. Scatters are in units of the stated noise."""

    nside: int
    level: np.ndarray  # by pixel, the static sky
    scatter: float  # the typical one about it, from the median
    hits: np.ndarray
    kept: np.ndarray  # by pixel
    variance: np.ndarray  # by pixel, that of the samples that are kept

    def evenly_weighted(self) -> "Screen":
        """With one variance for all pixels. Those by pixel follow the noise in the levels a little, so they
        suit only a map that is fine enough to take that noise up.
        """
        mean = np.average(self.variance, weights=self.hits * self.kept)
        return replace(self, variance=np.full(self.variance.size, mean))

    def deviations(self, block: ExcessBlock, row: int) -> np.ndarray:
        return (block.excess[row] - self.level[block.pixel]) / (block.data.sigma[row] * self.scatter)

    def glitches(self, block: ExcessBlock, row: int) -> np.ndarray:
        """Which of a stream's samples are glitches. Those in pixels that are left out do not count."""
        return block.data.valid[row] & self.kept[block.pixel] & (np.abs(self.deviations(block, row)) > CLIP)


def pixels_of(block: Block, nside: int) -> np.ndarray:
    return (sky_pixels(block.direction, nside) if nside else np.zeros(len(block.mjd))).astype(np.int32)


def with_excess(block: Block, prepared: Prepared, drift: Drift, nside: int) -> ExcessBlock:
    light = block.signal - excess_over_light(block, prepared, "fast")
    steady = [drift.removed(s, block.mjd, row) for s, row in zip(block.streams, block.signal, strict=True)]
    excess = np.where(block.valid, steady - light, 0).astype(np.float32)
    return ExcessBlock(block, pixels_of(block, nside), np.where(block.valid, light, 0), excess)


def used_rows(block: Block) -> list[tuple[int, str]]:
    """The row and band of each stream that has a valid sample."""
    return [(row, band) for row, (band, _) in enumerate(block.streams) if block.valid[row].any()]


def screen(blocks: Blocks, nside: int) -> dict[str, Screen]:
    """By band, the verdict on `blocks`, which hold `ExcessBlock`s with pixels of `nside`.

    A pixel's level starts at its mean. Each pass then takes weight from the samples that are far from it.
    """
    none = np.zeros(count_pixels(nside))
    screens = {band.name: Screen(nside, none, np.inf, none, none == 0, none + 1) for band in blocks.bands}
    for _ in range(_PASSES):
        for band, (by_pixel, histogram) in blocks.reduce(_level_sums, screens).items():
            hits, weights, levels = by_pixel[:, 0].astype(int), by_pixel[:, 1], by_pixel[:, 2]
            check_finite(levels.sum())
            level = np.divide(levels, weights, out=none.copy(), where=weights > 0)
            screens[band] = Screen(nside, level, _typical_scatter(histogram), hits, hits > 0, none + 1)
    sums = blocks.reduce(_scatter_sums, screens)
    return {band: _judged(one, sums[band]) for band, one in screens.items()}


def _level_sums(block: ExcessBlock, screens: Mapping[str, Screen]) -> dict[str, tuple[np.ndarray, ...]]:
    sums: dict[str, tuple[np.ndarray, ...]] = {}
    for row, band in used_rows(block.data):
        one, data = screens[band], block.data
        samples = block.excess[row], data.valid[row], block.pixel, float(data.sigma[row])
        level_sums(*samples, one.level, float(one.scatter), by_pixel := np.zeros((len(one.level), 3)))
        sums[band] = total(sums.get(band), (by_pixel, _distances(block, row, one)))
    return sums


def _distances(block: ExcessBlock, row: int, one: Screen) -> np.ndarray:
    """A histogram of the samples' distances from their pixels' levels, in the bins `_LOG_EDGES`."""
    spare = np.count_nonzero(block.data.valid[row]) // _MEDIAN_SAMPLES if block.data.is_among_many else 1
    some = slice(None, None, odd_stride(int(spare)))
    pixel = block.pixel[some]
    hits = one.hits[pixel]
    distance = np.abs(block.excess[row, some] - one.level[pixel]) / block.data.sigma[row]
    used = block.data.valid[row, some] & (hits >= _FEWEST_HITS)
    # The level follows each sample a little, which hides some of its distance.
    distance = distance[used] * np.sqrt(hits[used] / (hits[used] - 1))
    logs = np.log(np.clip(distance, *np.exp(_LOG_EDGES[[1, -2]])))
    return np.histogram(logs, len(_LOG_EDGES) - 1, _LOG_EDGES[[0, -1]].tolist())[0]


def _typical_scatter(histogram: np.ndarray) -> float:
    """From the median distance. It is never taken to be below the stated noise."""
    if not histogram.any():
        return 1.0
    median = np.exp(_LOG_EDGES[1 + np.searchsorted(np.cumsum(histogram), histogram.sum() / 2)])
    return max(float(median / ndtri(0.75)), 1.0)


class _ScatterSums(NamedTuple):
    """By pixel, over the samples that are not clipped: their number, and sums of w, w r and w r²."""

    samples: np.ndarray
    weight: np.ndarray
    residual: np.ndarray
    square: np.ndarray


def _scatter_sums(block: ExcessBlock, screens: Mapping[str, Screen]) -> dict[str, _ScatterSums]:
    sums: dict[str, _ScatterSums] = {}
    for row, band in used_rows(block.data):
        one, sigma = screens[band], block.data.sigma[row] * screens[band].scatter
        deviation = one.deviations(block, row)
        near = block.data.valid[row] & (np.abs(deviation) <= CLIP)
        pixel, deviation = block.pixel[near].astype(np.intp), deviation[near]
        count, first, second = (np.bincount(pixel, deviation**power, len(one.level)) for power in range(3))
        sums[band] = total(sums.get(band), _ScatterSums(count, count / sigma**2, first / sigma, second))
    return sums


def _scatters_too_much(chi2: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    distinct, places = np.unique(np.maximum(freedom, 1), return_inverse=True)
    return chi2 > np.maximum(_MOST_VARIANCE * distinct, chdtri(distinct, _BY_CHANCE))[places]


def _judged(one: Screen, sums: _ScatterSums) -> Screen:
    shift = np.divide(sums.residual, sums.weight, out=np.zeros_like(one.level), where=sums.weight > 0)
    chi2, freedom = sums.square - shift * sums.residual, np.maximum(sums.samples - 1, 0)
    kept = freedom > 0  # a lone sample cannot be checked
    if nside := one.nside:
        judged = one.hits > 1
        kept &= one.hits - sums.samples <= np.maximum(1, _MOST_CLIPPED * one.hits)
        kept &= ~_scatters_too_much(chi2, freedom)
        parent = parent_pixels(nside, max(nside // _NEIGHBOURHOOD, 1))
        pooled = _scatters_too_much(np.bincount(parent, chi2 * kept), np.bincount(parent, freedom * kept))
        kept &= ~(pooled | (2 * np.bincount(parent, kept) < np.bincount(parent, judged)))[parent]
    mean = np.where(sums.samples > 0, one.level + shift, np.nan)
    return replace(
        one, kept=kept, variance=pixel_variances(mean, one.scatter**2 * chi2 * kept, freedom * kept)
    )
