"""χ² and normal equations with a static sky map and the drifts integrated out.

Both are linear, so they are eliminated from the normal equations, band by band. The map's weighted mean is
not: that is the band's monopole.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from zododask.data.block import Block
from zododask.kernels.residuals import add_by_pixel
from zododask.likelihood.block_light import BlockLight
from zododask.likelihood.pieces import Prepared, band_set, pieces, weeks
from zododask.likelihood.robust.drift import DriftSums, Knots, Stream, drift_columns, transposed_times
from zododask.likelihood.robust.screening import ExcessBlock, Screen, used_rows
from zododask.parallel.worker import total

# Sums by pixel are multiplied as dense arrays, this many pixels at a time.
_DENSE_PIXELS = 8192
# With more samples, a piece's vectors pass the size at which a worker takes fresh pages for each array.
_PIECE = 4096


@dataclass(frozen=True, eq=False)
class ScreenedBlock:
    """A block whose `valid` marks the samples that were kept."""

    data: Block
    pixel: np.ndarray  # in the map that is integrated out
    template: np.ndarray  # (stream, n): what the gain's drift multiplies
    weight: np.ndarray  # (stream, n): 1 / variance, and 0 where not valid
    knots: Knots
    streams: Sequence[Stream]  # of all blocks

    def drift_columns(self, row: int, piece: slice = slice(None)) -> sparse.csr_array:
        stream, mjd = self.data.streams[row], self.data.mjd[piece]
        return drift_columns(self.knots, self.streams, stream, mjd, self.template[row, piece])


def screened(
    block: ExcessBlock,
    screens: Mapping[str, Screen],
    parent: np.ndarray,
    skies: Mapping[str, np.ndarray],
    knots: Knots,
    streams: Sequence[Stream],
) -> ScreenedBlock:
    """`parent` gives each of the screens' pixels a pixel of `skies`, the maps that are integrated out."""
    data, pixel = block.data, parent[block.pixel].astype(np.int32)
    valid, template, weight = data.valid.copy(), block.light.copy(), np.zeros(data.valid.shape)
    for row, band in used_rows(data):
        valid[row] &= screens[band].kept[block.pixel] & ~screens[band].glitches(block, row)
        weight[row] = valid[row] / (data.sigma[row] ** 2 * screens[band].variance[block.pixel])
        template[row] += skies[band][pixel]
    return ScreenedBlock(replace(data, valid=valid), pixel, template, weight, knots, streams)


def drift_sums(block: ScreenedBlock, n_pixels: int) -> tuple[dict[str, DriftSums], int]:
    """The sums by band, and the number of samples."""
    sums: dict[str, DriftSums] = {}
    for row, band in used_rows(block.data):
        own = DriftSums.of(block.drift_columns(row), block.weight[row], block.pixel, n_pixels)
        sums[band] = total(sums.get(band), own)
    return sums, int(np.count_nonzero(block.data.valid))


class VectorSums(NamedTuple):
    """One band's weighted sums of its vectors: the model's columns, a constant, and the residual."""

    products: np.ndarray  # (vector, vector)
    by_sky: np.ndarray  # (pixel, vector)
    by_drift: np.ndarray  # (knot value, vector)


def _vectors(
    block: ScreenedBlock, piece: slice, along: BlockLight, monopoles: Mapping[str, float]
) -> list[tuple[int, str, np.ndarray]]:
    """For each stream in use: its row, its band, and its vectors (vector, n) along a piece."""
    bands = band_set(block.data)
    light, columns = along.with_columns(piece)
    found = []
    for row, band in used_rows(block.data):
        b = bands.index(band)
        residual = block.data.signal[row, piece].astype(float) - light[b] - monopoles[band]
        vectors = np.vstack([columns[b][:-1], np.ones_like(residual), residual])
        vectors[:, np.flatnonzero(~block.data.valid[row, piece])] = 0
        found.append((row, band, vectors))
    return found


def vector_sums(
    block: ScreenedBlock, prepared: Prepared, monopoles: Mapping[str, float], n_pixels: int
) -> dict[str, VectorSums]:
    sums: dict[str, VectorSums] = {}
    along = BlockLight(block.data, prepared)
    for piece in pieces(0, len(block.data.mjd), size=_PIECE):
        for row, band, vectors in _vectors(block, piece, along, monopoles):
            weighted, drift = (vectors * block.weight[row, piece]).T, block.drift_columns(row, piece)
            if band not in sums:
                sizes = len(vectors), n_pixels, drift.shape[1]
                sums[band] = VectorSums(*(np.zeros((size, len(vectors))) for size in sizes))
            sums[band].products[...] += vectors @ weighted
            sums[band].by_drift[...] += transposed_times(drift, weighted)
            add_by_pixel(vectors, block.weight[row, piece], block.pixel[piece], sums[band].by_sky)
    return sums


class Response(NamedTuple):
    """The map and the drift that fit each of a band's vectors best."""

    sky: np.ndarray  # (pixel, vector)
    drift: np.ndarray  # (knot value, vector)
    hits: np.ndarray  # (pixel,)


def week_products(
    block: ScreenedBlock,
    prepared: Prepared,
    monopoles: Mapping[str, float],
    responses: Mapping[str, Response],
    first_day: int,
) -> tuple[dict[tuple[int, str], np.ndarray], dict[str, float]]:
    """By week and band, the weighted products of the vectors less their responses.

    Also by band, χ² of that residual against the stated noise.
    """
    chi2: dict[str, float] = {}
    grams: dict[tuple[int, str], np.ndarray] = {}
    along = BlockLight(block.data, prepared)
    for week, start, stop in weeks(block.data, first_day):
        for piece in pieces(start, stop, size=_PIECE):
            for row, band, vectors in _vectors(block, piece, along, monopoles):
                response, pixel = responses[band], block.pixel[piece]
                vectors -= (response.sky[pixel] + block.drift_columns(row, piece) @ response.drift).T
                squares = vectors[-1] ** 2 @ block.data.valid[row, piece]
                chi2[band] = chi2.get(band, 0.0) + float(squares / block.data.sigma[row] ** 2)
                # The map follows each sample a little; undo that, or the weeks would seem to agree too well.
                vectors[-1] /= np.sqrt(1 - 1 / np.maximum(response.hits[pixel], 2))
                grams[week, band] = (
                    grams.get((week, band), 0.0) + (vectors * block.weight[row, piece]) @ vectors.T
                )
    return grams, chi2


@dataclass(frozen=True, eq=False)
class SkyEliminator:
    """Takes the best map out of one band's sums. The map's weighted mean stays 0."""

    sums: DriftSums

    def coarser(self, merge: sparse.csr_array) -> "SkyEliminator":
        """For the larger pixels that `merge` (larger pixel, pixel) adds these to."""
        return SkyEliminator(
            DriftSums(self.sums.products, merge @ self.sums.by_sky, merge @ self.sums.weights)
        )

    @cached_property
    def _inverse(self) -> np.ndarray:
        weights = self.sums.weights
        return np.divide(1, weights, out=np.zeros_like(weights), where=weights > 0)[:, None]

    def best_maps(self, by_sky: np.ndarray) -> np.ndarray:
        """(pixel, vector), for weighted sums of the same shape."""
        return by_sky * self._inverse - by_sky.sum(axis=0) / self.sums.weights.sum()

    @cached_property
    def drift_products(self) -> np.ndarray:
        """(value, value): the products of the drift's columns, less their best maps."""
        by_sky, whole = self.sums.by_sky, self.sums.by_sky.sum(axis=0)
        products = self.sums.products.toarray() + np.outer(whole, whole) / self.sums.weights.sum()
        for start in range(0, by_sky.shape[0], _DENSE_PIXELS):
            part = slice(start, start + _DENSE_PIXELS)
            rows = by_sky[part].toarray() * np.sqrt(self._inverse[part])
            products -= rows.T @ rows
        return products

    def reduced(self, sums: VectorSums) -> tuple[np.ndarray, np.ndarray]:
        """The vectors' products with themselves, and with the drift's columns, less their best maps."""
        maps = self.best_maps(sums.by_sky)
        return sums.products - sums.by_sky.T @ maps, sums.by_drift - self.sums.by_sky.T @ maps


class Eliminator:
    """Takes the best map and the best drift out of one band's sums. `root` whitens the drift's prior."""

    def __init__(self, sky: SkyEliminator, root: np.ndarray) -> None:
        self.sky, self.root = sky, root
        self._factor = cho_factor(np.eye(len(root)) + root @ sky.drift_products @ root)

    def solve(self, sums: VectorSums) -> tuple[np.ndarray, np.ndarray]:
        """The vectors' products that are left, the prior's included, and each one's whitened drift."""
        products, by_drift = self.sky.reduced(sums)
        pull = self.root @ by_drift
        whitened = cho_solve(self._factor, pull)
        return products - pull.T @ whitened, whitened

    def maps(self, sums: VectorSums, whitened: np.ndarray) -> np.ndarray:
        """(pixel, vector): the maps that go with those drifts."""
        return self.sky.best_maps(sums.by_sky - self.sky.sums.by_sky @ (self.root @ whitened))

    def freedom(self) -> float:
        """How many degrees of freedom the map and the drift take up."""
        size = len(self.root)
        drift = size - np.trace(cho_solve(self._factor, np.eye(size)))
        return float(np.count_nonzero(self.sky.sums.weights) - 1 + drift)
