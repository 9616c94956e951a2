"""Walk through a block in pieces small enough for the cache."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from zododask.data.block import Block
from zododask.kernels.layout import BATCH
from zododask.model.derivatives import Linearisation, linearise
from zododask.model.instrument.bands import Band
from zododask.model.model import Model

BandSet = tuple[str, ...]
Prepared = Mapping[BandSet, Linearisation]


def band_set(block: Block) -> BandSet:
    """The block's bands. Blocks differ in them where beams are offset, or in a joint fit."""
    return tuple(dict.fromkeys(band for band, _ in block.streams))


def prepare(
    model: Model, bands: Sequence[Band], band_sets: Sequence[BandSet], names: Sequence[str]
) -> Prepared:
    """The model as each kind of block needs it, with derivatives by `names`."""
    by_name = {band.name: band for band in bands}
    return {chosen: linearise(model, [by_name[name] for name in chosen], names) for chosen in band_sets}


def pieces(start: int, stop: int, stride: int = 1, size: int = BATCH) -> Iterator[slice]:
    """Slices that take every `stride`-th place from `start` to `stop`, up to `size` at a time."""
    for first in range(start, stop, size * stride):
        yield slice(first, min(first + size * stride, stop), stride)


def weeks(block: Block, first_day: int) -> Iterator[tuple[int, int, int]]:
    """(week, start, stop) for each week that has samples in the block; week 0 starts on `first_day`."""
    numbers, firsts = np.unique((block.days - first_day) // 7, return_index=True)
    edges = block.day_edges[[*firsts, -1]].tolist()
    for week, (start, stop) in zip(numbers.tolist(), pairwise(edges), strict=True):
        yield week, start, stop


def odd_stride(most: int) -> int:
    """The largest stride that 2, 3 and 5 do not divide, which stays out of step with the 75-second spin."""
    return next(stride for stride in range(max(most, 1), 0, -1) if math.gcd(stride, 30) == 1)
