"""A HEALPix mask, packed into bits so that it is small enough to send to every worker."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zododask.sky.skymap import SkyMap


@dataclass(frozen=True)
class Mask:
    """One bit for each RING pixel, set where samples are kept."""

    nside: int
    frame: str
    bits: bytes = field(repr=False)

    @classmethod
    def of(cls, source: Any) -> "Mask":
        """From a SkyMap, or a Galactic RING array. Pixels above 0.5 are kept; unseen ones are not."""
        if isinstance(source, Mask):
            return source
        sky = source if isinstance(source, SkyMap) else SkyMap(source)
        return cls(sky.nside, sky.frame, np.packbits(sky.values > 0.5).tobytes())

    def added_to(self, masks: tuple["Mask", ...]) -> tuple["Mask", ...]:
        """The masks and this one, which is merged with any on its grid."""
        alike = [one for one in masks if (one.nside, one.frame) == (self.nside, self.frame)]
        bits = np.bitwise_and.reduce([np.frombuffer(one.bits, np.uint8) for one in (self, *alike)])
        return *(one for one in masks if one not in alike), Mask(self.nside, self.frame, bits.tobytes())

    @property
    def keep(self) -> np.ndarray:
        return np.unpackbits(np.frombuffer(self.bits, np.uint8), count=12 * self.nside**2).view(bool)
