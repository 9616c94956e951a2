"""From the blocks to the shards: each block sends sums for the pixels that it saw. This runs on workers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zododask.kernels.residuals import bin_residuals
from zododask.likelihood.pieces import band_set
from zododask.sampling.passes.block import ResidualBlock
from zododask.sampling.passes.outside import outside_residual
from zododask.sampling.posterior.context import BandTerms
from zododask.sampling.posterior.held_sky import N_SHARDS, FineTerms, OutsideShard


class SeenPixels(NamedTuple):
    bands: tuple[str, ...]
    pixels: np.ndarray  # counted from the shard's first
    sums: np.ndarray  # (band, pixel, 2): of weight, and of weight × residual


def seen_by_shard(block: ResidualBlock, terms: BandTerms, shard_size: int) -> dict[int, SeenPixels]:
    seen, place = np.unique(block.fine_pixel, return_inverse=True)
    bands, place = band_set(block.data), place.astype(np.int32)
    edges = np.searchsorted(seen, shard_size * np.arange(N_SHARDS + 1))
    sums = np.empty((len(bands), len(seen), 2), np.float32)
    for band, own in zip(bands, sums, strict=True):
        exact = np.zeros((len(seen), 3))
        for row in (row for row, stream in enumerate(block.data.streams) if stream[0] == band):
            bin_residuals(block.stream(row, terms), place, exact)
        own[:] = exact[:, :2]
    parts = {k: slice(*edges[k : k + 2]) for k in range(N_SHARDS) if edges[k] < edges[k + 1]}
    return {k: SeenPixels(bands, seen[at] - k * shard_size, sums[:, at].copy()) for k, at in parts.items()}


def add_seen(
    bands: Sequence[str], shard_size: int, before: np.ndarray | None, parts: Sequence[SeenPixels | None]
) -> np.ndarray:
    """A shard's totals (band, pixel, 2)."""
    totals = np.zeros((len(bands), shard_size, 2)) if before is None else before.copy()
    # As complex numbers, both sums of a pixel move in one step.
    pairs = totals.view(np.complex128)[..., 0]
    for part in filter(None, parts):
        for band, sums in zip(part.bands, part.sums, strict=True):
            pairs[bands.index(band), part.pixels] += np.ascontiguousarray(sums).view(np.complex64)[:, 0]
    return totals


def shard_sums(
    totals: np.ndarray, outside: OutsideShard, terms: FineTerms, bands: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The weights and the weighted residuals (band, pixel), in some of the data's bands and outside maps."""
    rows = [totals[b].T for b in bands if b < len(totals)]
    for b, (name, weight) in enumerate(outside.weight.items(), len(totals)):
        if b in bands:
            rows.append(np.array([weight, weight * outside_residual(outside, name, terms)]))
    weights, weighted = np.stack(rows, axis=1)
    return weights, weighted
