"""The samples that a robust fit or chain left out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from zododask.data.block import GLITCH_CUT, SKY_CUT, Block
from zododask.files.outputs import PathLike
from zododask.io.left_out import write_left_out
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.robust.drift import Stream
from zododask.likelihood.robust.screening import ExcessBlock, Screen, pixels_of, used_rows
from zododask.sky.skymap import SkyMap


@dataclass(frozen=True, eq=False)
class LeftOut:
    """The samples that a robust fit or chain left out. It is the `left_out` of either.

    Parameters
    ----------
    masks : dict of numpy.ndarray
        By band, a Galactic RING map: 1 in the pixels that were kept, 0 in those left out, NaN where unseen.
    glitches : dict of numpy.ndarray
        By (band, detector), the MJD of each glitch in the pixels that were kept.
    """

    masks: Mapping[str, np.ndarray]
    glitches: Mapping[Stream, np.ndarray]

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write a FITS file: a HEALPix mask with a column for each band, and a table of the glitches.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Replace a file that exists.
        """
        write_left_out(path, self.masks, self.glitches, overwrite)

    def is_glitch(self, stream: Stream, mjd: np.ndarray) -> np.ndarray:
        return np.isin(mjd, self.glitches.get(stream, ()))

    def without_glitches(self, block: Block) -> Block:
        """The block, with its glitches no longer valid."""
        return block.without(np.array([self.is_glitch(s, block.mjd) for s in block.streams]), GLITCH_CUT)

    def applied(self, block: Block) -> Block:
        """The block, with all that was left out no longer valid."""
        pixel = pixels_of(block, SkyMap(next(iter(self.masks.values()))).nside)
        none = np.zeros(len(pixel), bool)
        found = [self.masks[band][pixel] == 0 if band in self.masks else none for band, _ in block.streams]
        return self.without_glitches(block.without(np.array(found), SKY_CUT))


def _glitch_times(block: ExcessBlock, screens: Mapping[str, Screen]) -> dict[Stream, np.ndarray]:
    rows = used_rows(block.data)
    return {block.data.streams[row]: block.data.mjd[screens[band].glitches(block, row)] for row, band in rows}


def find_left_out(blocks: Blocks, screens: Mapping[str, Screen]) -> LeftOut:
    """What the screens remove from `blocks`, which hold `ExcessBlock`s."""
    parts = blocks.map(_glitch_times, screens)
    glitches = {s: np.sort(np.concatenate([part[s] for part in parts if s in part])) for s in blocks.streams}
    masks = {band: np.where(one.hits > 0, one.kept, np.nan) for band, one in screens.items()}
    return LeftOut({band: np.resize(mask, max(mask.size, 12)) for band, mask in masks.items()}, glitches)
