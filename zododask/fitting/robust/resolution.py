"""The resolution at which a robust fit takes up the static sky."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.special import chdtri

from zododask.data.block import Block
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.robust.screening import pixels_of, used_rows
from zododask.parallel.worker import total
from zododask.sky.nside import count_pixels, parent_pixels

# Its pixels are 0.46° wide, two thirds of DIRBE's beam.
LARGEST_NSIDE = 128
# A pixel needs about this many samples to tell a glitch from the sky, and to lose little to its own level.
FEWEST_HITS = 6
# Finer pixels are taken if they lower χ² by so much that noise would do it only with this probability.
_BY_CHANCE = 1e-3
_NSIDES = (0, *(2**order for order in range(LARGEST_NSIDE.bit_length())))


def _hits(block: Block) -> dict[str, np.ndarray]:
    pixel, size = pixels_of(block, LARGEST_NSIDE), count_pixels(LARGEST_NSIDE)
    return total({}, *({band: np.bincount(pixel, block.valid[row], size)} for row, band in used_rows(block)))


def finest_nside(blocks: Blocks) -> int:
    """The largest Nside at which every band has enough samples, on average, in the pixels that it saw."""
    by_band = blocks.reduce(_hits).values()
    for nside in _NSIDES[:0:-1]:
        parent = parent_pixels(LARGEST_NSIDE, nside)
        if all(hits.sum() >= FEWEST_HITS * np.count_nonzero(np.bincount(parent, hits)) for hits in by_band):
            return nside
    return 0


def choose_nside(finest: int, least_chi2: Callable[[int], tuple[float, int]]) -> int:
    """The largest Nside at which the data show more structure than at the one below; 0 if they show none.

    `least_chi2(nside)` gives χ² and the number of pixels in use.
    """
    nsides = [nside for nside in _NSIDES[::-1] if nside <= finest]
    chi2, pixels = least_chi2(finest)
    for nside, lower in pairwise(nsides):
        coarse_chi2, coarse_pixels = least_chi2(lower)
        added = pixels - coarse_pixels
        if added and coarse_chi2 - chi2 > chdtri(added, _BY_CHANCE):
            return nside
        chi2, pixels = coarse_chi2, coarse_pixels
    return 0
