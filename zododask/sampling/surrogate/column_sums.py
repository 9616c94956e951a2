"""The pass that the surrogate is built from: products of the reference's columns and the residual."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from zododask.kernels.residuals import add_by_pixel
from zododask.likelihood.pieces import Prepared, band_set, light_and_columns, pieces
from zododask.likelihood.robust.drift import DriftSums, by_pixel
from zododask.parallel.worker import total
from zododask.sampling.passes.block import ResidualBlock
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


def column_sums(
    block: ResidualBlock, terms: BandTerms, reference: Reference, with_columns: bool
) -> Mapping[str, ColumnSums]:
    """By band, the sums for the residual that `terms` and the reference's zodiacal light leave."""
    data, bands = block.data, band_set(block.data)
    coarse, n_coarse = reference.coarse_pixel[block.sky_pixel], int(reference.coarse_pixel.max()) + 1
    weights, rests = block.weights(), block.residuals(terms, keep_light=True)
    sums: dict[str, ColumnSums] = {}
    for piece in pieces(0, len(data.mjd)):
        light, columns = light_and_columns(data, piece, reference.prepared[bands], "fast")
        bases = reference.bases_along(block, terms, piece)
        for stream, (band, _) in enumerate(data.streams):
            b, weight, basis = bands.index(band), weights[stream][piece], bases[band]
            residual = rests[stream][piece] - terms.gain[band] * light[b]
            if with_columns:
                vectors = np.vstack([columns[b], light[b], basis, residual])
                products = vectors[:-1] @ (vectors * weight).T
            else:
                vectors, weighted = residual[None], residual * weight
                products = np.r_[columns[b] @ weighted, light[b] @ weighted, basis @ weighted][:, None]
            drift = block.drift_columns(stream, terms, piece) if terms.drift else np.zeros((len(weight), 0))
            if band not in sums:
                n_solar = len(terms.static[band]) if band in terms.static else 1
                by_sky, by_solar = np.zeros((n_coarse, len(vectors))), np.zeros((n_solar, len(vectors)))
                by_drift = np.zeros((drift.shape[1], len(vectors)))
                sums[band] = ColumnSums(np.zeros_like(products), by_sky, by_solar, None, by_drift)
            if terms.drift:
                sums[band].by_drift[...] += drift.T @ (vectors * weight).T
            sums[band].products[...] += products
            add_by_pixel(vectors, weight, coarse[piece], sums[band].by_sky)
            if band in terms.static:
                add_by_pixel(vectors, weight, block.solar_pixel[piece], sums[band].by_solar)
    for stream, (band, _) in enumerate(data.streams if with_columns else ()):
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
