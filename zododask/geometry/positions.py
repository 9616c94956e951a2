"""Heliocentric positions from the forms in which users give them."""

from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.geometry.frames import rotation
from zododask.geometry.times import offline

AU_PER_UNIT = {"au": 1.0, "km": 1 / 149597870.7, "m": 1 / 149597870700.0}
FARTHEST_AU = 1000.0  # a position beyond this was surely meant in km


def explicit_positions(observer: Any) -> np.ndarray:
    """Positions (..., 3) in AU from a coordinate object, or from heliocentric ecliptic x, y, z.

    Plain numbers are in AU. The axis of length 3 is the last, or else the first, as astropy has it.
    """
    if hasattr(observer, "transform_to"):
        return _heliocentric(observer)
    if hasattr(observer, "geodetic"):
        raise ZododaskError('observer: for a site on the ground or in low orbit, use observer="earth".')
    if hasattr(observer, "to_cartesian"):
        observer = observer.to_cartesian().get_xyz(xyz_axis=-1)
    try:
        if isinstance(observer, list | tuple) and any(hasattr(part, "unit") for part in observer):
            observer = [part.to_value("AU") for part in observer]
        positions = np.asarray(
            observer.to_value("AU") if hasattr(observer, "unit") else observer, dtype=float
        )
    except (ValueError, TypeError, AttributeError):
        raise ZododaskError(
            "observer: give a name, a trajectory, or x, y, z as lengths (plain numbers are AU)."
        ) from None
    if positions.ndim == 0 or 3 not in (positions.shape[0], positions.shape[-1]):
        raise ZododaskError(f"observer: positions must have shape (3,) or (..., 3), not {positions.shape}.")
    return positions if positions.shape[-1] == 3 else np.moveaxis(positions, 0, -1)


def _heliocentric(coords: Any) -> np.ndarray:
    """Heliocentric ecliptic positions of a SkyCoord or frame that has distances."""
    from astropy.coordinates import HCRS, SkyCoord, solar_system_ephemeris

    coords = SkyCoord(coords)
    if coords.cartesian.x.unit.physical_type != "length":
        raise ZododaskError(
            "observer: the coordinate has no distance, so it is a direction and not a position."
        )
    if coords.obstime is None:
        raise ZododaskError(
            f"observer: a position in the {coords.frame.name} frame needs its obstime, because the Sun moves "
            "about the barycentre."
        )
    with offline(), solar_system_ephemeris.set("builtin"):
        heliocentric = coords.transform_to(HCRS(obstime=coords.obstime)).cartesian
    return heliocentric.get_xyz(xyz_axis=-1).to_value("AU") @ rotation("equatorial", "ecliptic").T
