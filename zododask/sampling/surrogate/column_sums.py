"""The pass that the surrogate is built from: products of the reference's columns and the residual."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from zododask.kernels.residuals import add_by_pixel
from zododask.likelihood.pieces import Prepared, along, band_set, pieces
from zododask.sampling.passes import Signal, Working


@dataclass(frozen=True, eq=False)
class Reference:
    """What stays fixed for the life of a surrogate."""

    prepared: Prepared
    basis: np.ndarray  # (basis, pixel) of the sky
    coarse_pixel: np.ndarray  # for each of the sky's pixels


class ColumnSums(NamedTuple):
    """One band's weighted sums. The vectors are the residual alone, or the columns and then the residual."""

    products: np.ndarray  # (column, vector)
    by_sky: np.ndarray  # (coarse pixel, vector)
    by_solar: np.ndarray  # (solar-centric pixel, vector)
    pairs: sparse.csr_array | None  # (coarse pixel, solar-centric pixel): the weight in both at once


def column_sums(
    working: Working, reference: Reference, signal: Signal, with_columns: bool
) -> Mapping[str, ColumnSums]:
    """The residual is that of the reference's zodiacal light and of `signal`."""
    at, block = working.at, working.at.block
    bands = band_set(block)
    coarse, n_coarse = reference.coarse_pixel[at.sky_pixel], int(reference.coarse_pixel.max()) + 1
    streams = range(len(block.streams))
    weights = [at.weight(working.noise, stream) for stream in streams]
    rests = [working.without_maps(stream, signal) for stream in streams]
    solar = {band: at.solar_pixel * (band in signal.static) for band in bands}
    sums: dict[str, ColumnSums] = {}
    for piece in pieces(0, len(block.mjd)):
        light, columns = along(block, piece, reference.prepared[bands], "fast")
        basis = reference.basis[:, at.sky_pixel[piece]]
        for stream, (band, _) in enumerate(block.streams):
            b, weight = bands.index(band), weights[stream][piece]
            residual = rests[stream][piece] - signal.gain[band] * light[b]
            if with_columns:
                vectors = np.vstack([columns[b], light[b], basis, residual])
                products = vectors[:-1] @ (vectors * weight).T
            else:
                vectors, weighted = residual[None], residual * weight
                products = np.concatenate([columns[b] @ weighted, [light[b] @ weighted], basis @ weighted])[
                    :, None
                ]
            if band not in sums:
                n_solar = len(signal.static[band]) if band in signal.static else 1
                by_sky, by_solar = np.zeros((n_coarse, len(vectors))), np.zeros((n_solar, len(vectors)))
                sums[band] = ColumnSums(np.zeros_like(products), by_sky, by_solar, None)
            sums[band].products[...] += products
            add_by_pixel(vectors, weight, coarse[piece], sums[band].by_sky)
            if band in signal.static:
                add_by_pixel(vectors, weight, solar[band][piece], sums[band].by_solar)
    for stream, (band, _) in enumerate(block.streams if with_columns else ()):
        shape, before = (n_coarse, len(sums[band].by_solar)), sums[band].pairs
        pairs = sparse.csr_array((weights[stream], (coarse, solar[band])), shape)
        sums[band] = sums[band]._replace(pairs=pairs if before is None else before + pairs)
    return sums
