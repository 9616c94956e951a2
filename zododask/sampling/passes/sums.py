"""The sums over one block that several steps use. Each function runs on a worker."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from zododask.kernels.residuals import bin_residuals
from zododask.likelihood.pieces import Prepared, band_set, pieces
from zododask.parallel.worker import total
from zododask.sampling.passes.block import ResidualBlock, with_zodi
from zododask.sampling.posterior.context import BandTerms


class SkySums(NamedTuple):
    """One band's sums of weight w, residual r and zodiacal light z."""

    by_pixel: np.ndarray  # (pixel, 3): w, w r, w z
    products: np.ndarray  # w z², w z r


class GramSums(NamedTuple):
    """One band's weighted products of the zodiacal light and the sky's basis: with each other, and with r."""

    gram: np.ndarray
    pull: np.ndarray

    @classmethod
    def of(cls, vectors: np.ndarray, weight: np.ndarray, residual: np.ndarray) -> "GramSums":
        weighed = vectors * weight
        return cls(weighed @ vectors.T, weighed @ residual)


class SolarSums(NamedTuple):
    """One band's sums of weight w and residual r, and its χ²."""

    by_pixel: np.ndarray  # (solar-centric pixel, 2): w, w r
    chi2: float


def sky_sums(block: ResidualBlock, terms: BandTerms) -> Mapping[str, Any]:
    """By band, all that the gains and the spectra are drawn from; unless the sky is fine, its maps too."""
    if terms.fine:
        return _gram_sums(block, terms)
    sums: dict[str, SkySums] = {}
    for row, (band, _) in enumerate(block.data.streams):
        by_pixel = np.zeros((len(terms.sky[band]), 3))
        _, *products = bin_residuals(block.stream(row, terms), block.sky_pixel, by_pixel)
        sums[band] = total(sums.get(band), SkySums(by_pixel, np.array(products)))
    return sums


def _gram_sums(block: ResidualBlock, terms: BandTerms) -> dict[str, GramSums]:
    sums: dict[str, GramSums] = {}
    for row, (band, _) in enumerate(block.data.streams):
        weight, residual = block.weights(row), block.residual(row, terms)
        light = block.data.signal[row].astype(float) - block.excess[row]
        for piece in pieces(0, len(light)):
            vectors = np.vstack([light[piece], block.fine_basis(band, terms, piece)])
            sums[band] = total(sums.get(band), GramSums.of(vectors, weight[piece], residual[piece]))
    return sums


def solar_sums(
    block: ResidualBlock, terms: BandTerms, prepared: Prepared | None = None, accuracy: str = "fast"
) -> dict[str, SolarSums]:
    """By band, χ² and the sums for the static map; under another zodiacal model if one is `prepared`."""
    if prepared is not None:
        block = with_zodi(block, prepared, accuracy)
    sums: dict[str, SolarSums] = {}
    for row, (band, _) in enumerate(block.data.streams):
        by_pixel = np.zeros((len(terms.static[band]) if band in terms.static else 1, 3))
        chi2, _, _ = bin_residuals(block.stream(row, terms), block.solar_pixel, by_pixel)
        sums[band] = total(sums.get(band), SolarSums(by_pixel[:, :2].copy(), chi2))
    return sums


def seen_pixels(block: ResidualBlock, kind: str, n_pixels: int) -> dict[str, np.ndarray]:
    """By band, whether a valid sample falls in each pixel. `kind` is "sky_pixel" or "solar_pixel"."""
    seen = {band: np.zeros(n_pixels, bool) for band in band_set(block.data)}
    for (band, _), valid in zip(block.data.streams, block.data.valid, strict=True):
        seen[band][getattr(block, kind)[valid]] = True
    return seen
