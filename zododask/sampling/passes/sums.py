"""The sums over one block that several steps use. Each function runs on a worker."""

from typing import NamedTuple

import numpy as np

from zododask.kernels.residuals import bin_residuals
from zododask.likelihood.pieces import Prepared, band_set
from zododask.parallel.worker import total
from zododask.sampling.passes.block import ResidualBlock, with_zodi
from zododask.sampling.posterior.context import BandTerms


class SkySums(NamedTuple):
    """One band's sums of weight w, residual r and zodiacal light z."""

    by_pixel: np.ndarray  # (pixel, 3): w, w r, w z
    products: np.ndarray  # w z², w z r


class SolarSums(NamedTuple):
    """One band's sums of weight w and residual r, and its χ²."""

    by_pixel: np.ndarray  # (solar-centric pixel, 2): w, w r
    chi2: float


def sky_sums(block: ResidualBlock, terms: BandTerms) -> dict[str, SkySums]:
    """By band, all that the gains, the spectra and the amplitudes are drawn from."""
    sums: dict[str, SkySums] = {}
    for row, (band, _) in enumerate(block.data.streams):
        by_pixel = np.zeros((len(terms.sky[band]), 3))
        _, *products = bin_residuals(block.stream(row, terms), block.sky_pixel, by_pixel)
        sums[band] = total(sums.get(band), SkySums(by_pixel, np.array(products)))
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
