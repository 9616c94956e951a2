"""A block with each sample's pixels and day worked out, once for the whole run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zododask.data.block import Block
from zododask.geometry.frames import sky_pixels, solar_pixels
from zododask.likelihood.pieces import pieces


@dataclass(frozen=True, eq=False)
class Located:
    block: Block
    sky_pixel: np.ndarray  # Galactic RING; all 0 when the sky has no map
    solar_pixel: np.ndarray  # likewise for the static map
    places: tuple[np.ndarray, ...]  # of the block's streams and days among the run's, to index its noise

    def weight(self, noise: np.ndarray, stream: int) -> np.ndarray:
        """1/σ² of each sample, and 0 where it is not valid. `noise` is the block's (stream, day, 3)."""
        return (
            np.repeat(noise[stream, :, 0] ** -2.0, np.diff(self.block.day_edges)) * self.block.valid[stream]
        )


def only_streams(block: Block, kept: np.ndarray) -> Block:
    if len(kept) == len(block.streams):
        return block
    streams = tuple(block.streams[k] for k in kept)
    return replace(
        block, streams=streams, signal=block.signal[kept], valid=block.valid[kept], sigma=block.sigma[kept]
    )


def locate(
    block: Block,
    streams: Sequence[tuple[str, str]],
    days: np.ndarray,
    nside: int,
    static_nside: int,
    stride: int = 1,
) -> Located:
    """An Nside of 0 stands for no map. A `stride` above 1 keeps only every so many samples."""
    block = only_streams(block, np.flatnonzero(block.valid.any(axis=1)))
    if stride > 1:
        block = block.thinned(stride)
    sky, solar = np.zeros((2, len(block.mjd)), np.int32)
    for piece in pieces(0, len(block.mjd)):
        if nside:
            sky[piece] = sky_pixels(block.direction[piece], nside)
        if static_nside:
            solar[piece] = solar_pixels(block.direction[piece], block.observer[piece], static_nside)
    rows = np.array([streams.index(stream) for stream in block.streams], int)
    places = np.ix_(rows, np.searchsorted(days, block.days))
    return Located(block, sky, solar, places)
