"""HEALPix pixels for the page, which is built before healpy has been imported."""

import sys
from dataclasses import dataclass
from typing import Any


def import_healpy_without_figures() -> None:
    """For the command. healpy loads pyplot if it can, which would add a second to the opening."""
    if "matplotlib" not in sys.modules:
        sys.modules["matplotlib"] = None  # type: ignore[assignment]
        try:
            import healpy  # noqa: F401
        finally:
            del sys.modules["matplotlib"]


def pixels_at(nside: int, longitude: Any, latitude: Any) -> Any:
    import healpy

    return healpy.ang2pix(nside, longitude, latitude, lonlat=True)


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
