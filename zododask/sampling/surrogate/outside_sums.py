"""The surrogate's sums over one shard of the outside maps, which count as bands with no zodiacal light."""

import numpy as np
from scipy import sparse

from zododask.sampling.passes.outside import outside_residual, outside_vectors
from zododask.sampling.posterior.held_sky import FineTerms, OutsideShard, coarse_pixels
from zododask.sampling.surrogate.column_sums import ColumnSums
from zododask.sky.nside import count_pixels


def outside_columns(
    shard: OutsideShard, terms: FineTerms, nsides: tuple[int, int], with_columns: bool
) -> dict[str, ColumnSums]:
    """`nsides` are those of the maps and of their shift."""
    coarse, size, sums = coarse_pixels(*nsides)[shard.pixels], count_pixels(nsides[1]), {}
    for name, weight in shard.weight.items():
        columns, residual = outside_vectors(shard, name, terms), outside_residual(shard, name, terms)
        weighted = np.vstack([columns, residual] if with_columns else [residual]) * weight
        by_sky = np.column_stack([np.bincount(coarse, row, size) for row in weighted])
        pairs = sparse.csr_array(np.bincount(coarse, weight, size)[:, None]) if with_columns else None
        by_solar, by_drift = np.zeros((1, len(weighted))), np.zeros((0, len(weighted)))
        sums[name] = ColumnSums(columns @ weighted.T, by_sky, by_solar, pairs, by_drift)
    return sums
