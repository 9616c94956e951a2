"""A HEALPix map with its frame and unit."""

import math
from dataclasses import dataclass

import numpy as np

from zododask.errors import ZododaskError, unknown_name
from zododask.geometry.frames import FRAMES, pixel_centres, sky_pixels


@dataclass(frozen=True, eq=False)
class SkyMap:
    """`values` are float64 in RING order, NaN where unseen. `unit` is what the map's file gave, if any."""

    values: np.ndarray
    frame: str = "galactic"
    unit: str = ""

    def __post_init__(self) -> None:
        import healpy as hp

        if self.frame not in FRAMES:
            raise unknown_name("frame", self.frame, FRAMES)
        values = np.ma.asarray(self.values, dtype=np.float64).filled(np.nan)
        if values.ndim != 1 or values.size == 0 or not hp.isnpixok(values.size):
            raise ZododaskError(f"A HEALPix map has 12 × Nside² values in one row; got shape {values.shape}.")
        # UNSEEN is not exact after a stay in float32.
        unseen = (values < 0.999 * hp.UNSEEN) | np.isinf(values)
        object.__setattr__(self, "values", np.where(unseen, np.nan, values) if unseen.any() else values)

    @property
    def nside(self) -> int:
        return math.isqrt(self.values.size // 12)

    def at(self, direction: np.ndarray) -> np.ndarray:
        """The value of the pixel that each (n, 3) ecliptic direction falls in."""
        return self.values[sky_pixels(direction, self.nside, self.frame)]

    def directions(self, pixels: np.ndarray | None = None) -> np.ndarray:
        """The (n, 3) ecliptic directions of the centres of some pixels, or of all."""
        return pixel_centres(self.nside, pixels, self.frame)
