"""The pass that the surrogate is built from: products of the reference's columns and the residual."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from zododask.kernels.residuals import add_by_pixel
from zododask.likelihood.block_light import BlockLight
from zododask.likelihood.pieces import Prepared, band_set, pieces
from zododask.likelihood.robust.drift import DriftSums, by_pixel, transposed_times
from zododask.parallel.worker import total
from zododask.sampling.passes.block import ResidualBlock, thinned
from zododask.sampling.posterior.context import BandTerms


@dataclass(frozen=True, eq=False)
class Reference:
    """What stays fixed for the life of a surrogate."""

    prepared: Prepared
    basis: np.ndarray | None  # (basis, pixel) of the sky; a fine sky takes that of the state
    coarse_pixel: np.ndarray  # for each of the sky's pixels

    def bases_along(self, block: ResidualBlock, terms: BandTerms, piece: slice) -> dict[str, np.ndarray]:
        """By band, the sky's basis along a piece of the samples."""
        bands = band_set(block.data)
        if self.basis is None:
            return {band: block.fine_basis(band, terms, piece) for band in bands}
        return dict.fromkeys(bands, self.basis.take(block.sky_pixel[piece], axis=1))


class ColumnSums(NamedTuple):
    """One band's weighted sums. The vectors are the residual alone, or the columns and then the residual."""

    products: np.ndarray  # (column, vector)
    by_sky: np.ndarray  # (coarse pixel, vector)
    by_solar: np.ndarray  # (solar-centric pixel, vector)
    pairs: sparse.csr_array | None  # (coarse pixel, solar-centric pixel): the weight in both at once
    by_drift: np.ndarray  # (knot value, vector); with no drift, it has no rows
    drift: tuple[DriftSums, sparse.csr_array] | None = None  # the drift's own, and by solar-centric pixel

    def scaled(self, factor: float) -> "ColumnSums":
        """As if every weight were `factor` times as large."""
        drift = self.drift and (DriftSums(*(factor * one for one in self.drift[0])), factor * self.drift[1])
        products, by_sky, by_solar = (factor * one for one in self[:3])
        pairs = None if self.pairs is None else factor * self.pairs
        return ColumnSums(products, by_sky, by_solar, pairs, factor * self.by_drift, drift)


class _Pass:
    """A block's weights and residuals, and its sums by band, to which each piece adds."""

    def __init__(self, block: ResidualBlock, terms: BandTerms, reference: Reference) -> None:
        self.block, self.terms, self.reference = block, terms, reference
        self.bands, self.along = band_set(block.data), BlockLight(block.data, reference.prepared)
        self.coarse = reference.coarse_pixel[block.sky_pixel]
        self.n_coarse = int(reference.coarse_pixel.max()) + 1
        self.weights, self._rests = block.weights(), block.residuals(terms, keep_light=True)
        self.sums: dict[str, ColumnSums] = {}

    def residuals(self, piece: slice, light: np.ndarray) -> Iterator[tuple[int, str, np.ndarray]]:
        for stream, (band, _) in enumerate(self.block.data.streams):
            zodi = self.terms.gain[band] * light[self.bands.index(band)]
            yield stream, band, self._rests[stream, piece] - zodi

    def add(self, stream: int, piece: slice, vectors: np.ndarray, products: np.ndarray) -> None:
        block, terms, weight = self.block, self.terms, self.weights[stream, piece]
        band = block.data.streams[stream][0]
        drift = block.drift_columns(stream, terms, piece) if terms.drift else np.zeros((len(weight), 0))
        if band not in self.sums:
            sizes = self.n_coarse, len(terms.static[band]) if band in terms.static else 1, drift.shape[1]
            by_sky, by_solar, by_drift = (np.zeros((size, len(vectors))) for size in sizes)
            self.sums[band] = ColumnSums(np.zeros_like(products), by_sky, by_solar, None, by_drift)
        sums = self.sums[band]
        sums.products[...] += products
        if terms.drift:
            sums.by_drift[...] += transposed_times(drift, (vectors * weight).T)
        add_by_pixel(vectors, weight, self.coarse[piece], sums.by_sky)
        if band in terms.static:
            add_by_pixel(vectors, weight, block.solar_pixel[piece], sums.by_solar)


def residual_sums(block: ResidualBlock, terms: BandTerms, reference: Reference) -> Mapping[str, ColumnSums]:
    """By band, the sums for the residual that `terms` and the reference's zodiacal light leave."""
    walk = _Pass(block, terms, reference)

    def weighted_residuals(piece: slice, light: np.ndarray) -> np.ndarray:
        weighted, bases = np.zeros_like(light), reference.bases_along(block, terms, piece)
        for stream, band, residual in walk.residuals(piece, light):
            weighted[walk.bands.index(band)] += (own := residual * walk.weights[stream, piece])
            walk.add(stream, piece, residual[None], (bases[band] @ own)[:, None])
        return weighted

    found = walk.along.for_sums(slice(0, len(block.data.mjd)), weighted_residuals)
    by_band = total(*([rows @ own for rows, own in zip(at.columns, at.factors, strict=True)] for at in found))
    return {
        band: walk.sums[band]._replace(products=np.vstack([products[:, None], walk.sums[band].products]))
        for band, products in zip(walk.bands, by_band, strict=True)
    }


def column_sums(block: ResidualBlock, terms: BandTerms, reference: Reference) -> Mapping[str, ColumnSums]:
    """As `residual_sums`, for each column too."""
    walk = _Pass(block, terms, reference)
    data, sums, weights, coarse, n_coarse = block.data, walk.sums, walk.weights, walk.coarse, walk.n_coarse
    for piece in pieces(0, len(data.mjd)):
        (light, columns), bases = walk.along.with_columns(piece), reference.bases_along(block, terms, piece)
        for stream, band, residual in walk.residuals(piece, light):
            vectors = np.vstack([columns[walk.bands.index(band)], bases[band], residual])
            walk.add(stream, piece, vectors, vectors[:-1] @ (vectors * weights[stream, piece]).T)
    for stream, (band, _) in enumerate(data.streams):
        shape = n_coarse, len(sums[band].by_solar)
        solar = block.solar_pixel * (band in terms.static)
        pairs = sparse.csr_array((weights[stream], (coarse, solar)), shape)
        sums[band] = sums[band]._replace(pairs=total(sums[band].pairs, pairs))
        if terms.drift:
            drift = block.drift_columns(stream, terms)
            own = DriftSums.of(drift, weights[stream], coarse, n_coarse)
            in_solar = by_pixel(solar, shape[1], weights[stream]).tocsr() @ drift
            sums[band] = sums[band]._replace(drift=total(sums[band].drift, (own, in_solar)))
    return sums


def sampled_sums(block: ResidualBlock, terms: BandTerms, reference: Reference, stride: int) -> tuple:
    """`column_sums` as every `stride`-th sample estimates them, and the `residual_sums` of all."""
    sums = column_sums(thinned(block, stride), terms, reference)
    return {band: one.scaled(stride) for band, one in sums.items()}, residual_sums(block, terms, reference)
