"""The pass that the surrogate is built from: products of the reference's columns and the residual."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from zododask.kernels.residuals import add_by_pixel, weigh_residuals
from zododask.likelihood.block_light import BlockLight, Integrals, grid_integrals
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

    @property
    def n_coarse(self) -> int:
        return int(self.coarse_pixel.max()) + 1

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


def _blank_sums(
    band: str, terms: BandTerms, n_coarse: int, n_columns: int, n_vectors: int, n_knots: int
) -> ColumnSums:
    sizes = n_columns, n_coarse, len(terms.static[band]) if band in terms.static else 1, n_knots
    products, by_sky, by_solar, by_drift = (np.zeros((size, n_vectors)) for size in sizes)
    return ColumnSums(products, by_sky, by_solar, None, by_drift)


def _drift_columns(block: ResidualBlock, row: int, terms: BandTerms, piece: slice) -> Any:
    return block.drift_columns(row, terms, piece) if terms.drift else np.zeros((0, 0))


def reference_integrals(block: ResidualBlock, reference: Reference) -> Integrals:
    """What every `residual_sums` with this reference would integrate on its grids."""
    return grid_integrals(block.data, reference.prepared)


def residual_sums(
    block: ResidualBlock, terms: BandTerms, reference: Reference, known: Integrals | None = None
) -> Mapping[str, ColumnSums]:
    """By band, the sums for the residual that `terms` and the reference's zodiacal light leave."""
    data, bands, coarse = block.data, band_set(block.data), reference.coarse_pixel[block.sky_pixel]
    streams, n_coarse = [block.stream(row, terms) for row in range(len(data.streams))], reference.n_coarse
    sums: dict[str, ColumnSums] = {}

    def weighted_residuals(piece: slice, light: np.ndarray) -> np.ndarray:
        weighted, own = np.zeros(light.shape), np.empty(light.shape[1])
        bases = reference.bases_along(block, terms, piece)
        for row, (band, _) in enumerate(data.streams):
            b, drift = bands.index(band), _drift_columns(block, row, terms, piece)
            if band not in sums:
                sums[band] = _blank_sums(band, terms, n_coarse, len(bases[band]), 1, drift.shape[1])
            products, by_sky, by_solar, _, by_drift, _ = sums[band]
            weigh_residuals(streams[row], piece.start, light[b], coarse, by_sky, by_solar, own)
            weighted[b] += own
            products += bases[band] @ own[:, None]
            if terms.drift:
                by_drift += transposed_times(drift, own[:, None])
        return weighted

    along = BlockLight(data, reference.prepared, known=dict(known) if known else None)
    found = along.for_sums(slice(0, len(data.mjd)), weighted_residuals)
    by_band = total(*([rows @ own for rows, own in zip(at.columns, at.factors, strict=True)] for at in found))
    return {
        band: sums[band]._replace(products=np.vstack([products[:, None], sums[band].products]))
        for band, products in zip(bands, by_band, strict=True)
    }


def column_sums(block: ResidualBlock, terms: BandTerms, reference: Reference) -> Mapping[str, ColumnSums]:
    """As `residual_sums`, for each column too."""
    data, bands, coarse = block.data, band_set(block.data), reference.coarse_pixel[block.sky_pixel]
    weights, rests, n_coarse = block.weights(), block.residuals(terms, keep_light=True), reference.n_coarse
    along, sums = BlockLight(data, reference.prepared), dict[str, ColumnSums]()
    for piece in pieces(0, len(data.mjd)):
        (light, columns), bases = along.with_columns(piece), reference.bases_along(block, terms, piece)
        for row, (band, _) in enumerate(data.streams):
            b, weight = bands.index(band), weights[row, piece]
            drift = _drift_columns(block, row, terms, piece)
            vectors = np.vstack([columns[b], bases[band], rests[row, piece] - terms.gain[band] * light[b]])
            if band not in sums:
                sums[band] = _blank_sums(
                    band, terms, n_coarse, len(vectors) - 1, len(vectors), drift.shape[1]
                )
            products, by_sky, by_solar, _, by_drift, _ = sums[band]
            weighted = (vectors * weight).T
            products += vectors[:-1] @ weighted
            add_by_pixel(vectors, weight, coarse[piece], by_sky)
            if band in terms.static:
                add_by_pixel(vectors, weight, block.solar_pixel[piece], by_solar)
            if terms.drift:
                by_drift += transposed_times(drift, weighted)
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
