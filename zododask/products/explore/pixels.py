"""HEALPix pixels for the page, which opens before healpy has been imported."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from zododask.geometry.frames import unit_vectors
from zododask.geometry.ring import ring_pixels


def import_healpy_without_figures() -> None:
    """For the command. healpy loads pyplot if it can, which would add a second to the opening."""
    if "matplotlib" not in sys.modules:
        sys.modules["matplotlib"] = None  # type: ignore[assignment]
        try:
            import healpy  # noqa: F401
        finally:
            del sys.modules["matplotlib"]


def pixels_at(nside: int, longitude: Any, latitude: Any) -> Any:
    return ring_pixels(unit_vectors(np.radians(longitude), np.radians(latitude)), nside)


@dataclass(frozen=True)
class Pixel:
    frame: str
    nside: int
    index: int

    @property
    def centre(self) -> tuple[float, float]:
        """Longitude and latitude in degrees."""
        import healpy

        return healpy.pix2ang(self.nside, self.index, lonlat=True)
