"""Heliocentric positions from the forms in which users give them."""

import re
import warnings
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, ZododaskWarning, unknown_name
from zododask.files.tables.options import TableOptions
from zododask.geometry.ephemeris import BODIES, body_position
from zododask.geometry.frames import own_obstime, rotation
from zododask.geometry.times import offline

CENTRES = ("sun", "barycentre", *BODIES)
AU_IN = {"au": 1.0, "km": 1 / 149597870.7, "m": 1 / 149597870700.0}
FARTHEST_AU = 1000.0  # a position beyond this was surely meant in km
NEAREST_AU = 0.04  # no probe has been as near the Sun
NEAR_EARTH_AU = 0.025  # orbits about L1 and L2 are well inside
_SAME_PLACE_AU = 1e-4
_CENTRE_WORDS = {
    "earth-moon-barycenter": r"emb|earth.moon.barycent\w+",
    "barycentre": r"ssb|(solar.system.)?barycent\w+",
    "sun": r"sun|heliocent\w+",
    "earth": r"geocent\w+",
}


def centre_name(text: str) -> str | None:
    """One of CENTRES, from a usual spelling such as "Solar System Barycenter (0)"."""
    word = re.sub(r"\(.*", "", text).strip().lower()
    named = next((name for name, form in _CENTRE_WORDS.items() if re.fullmatch(form, word)), None)
    return named or next((body for body in BODIES if word in (body, f"{body} barycenter")), None)


def checked_centre(text: str) -> str:
    if (centre := centre_name(text)) is None:
        raise unknown_name("centre", text, CENTRES)
    return centre


def from_the_sun(positions: np.ndarray, mjd: np.ndarray, centre: str) -> np.ndarray:
    return positions if centre == "sun" else positions + body_position(centre, mjd)


def barycentric_body(positions: np.ndarray, mjd: np.ndarray) -> bool:
    """Whether positions (n, 3) are those of a body as astropy gives them: barycentric, on the ICRS axes."""
    rows = [0, len(mjd) // 2, -1] if len(mjd) else []
    moved = from_the_sun(positions[rows] @ rotation("equatorial", "ecliptic").T, mjd[rows], "barycentre")
    apart = (np.linalg.norm(moved - body_position(body, mjd[rows]), axis=1) for body in BODIES)
    return bool(rows) and any((distance < _SAME_PLACE_AU).all() for distance in apart)


def doubt_about(
    positions: np.ndarray, mjd: np.ndarray, frame: str | None, centre: str | None, prefix: str = "observer_"
) -> str | None:
    """Why positions (n, 3) cannot be heliocentric and ecliptic, where that is assumed for want of a word."""
    rows = np.flatnonzero(np.isfinite(positions.sum(axis=1) + mjd))
    rows = rows[:: len(rows) // 16 + 1]
    positions, mjd = positions[rows], mjd[rows]
    if not rows.size or centre not in (None, "sun", "barycentre"):
        return None
    if centre is None and (nearest := np.linalg.norm(positions, axis=1).min()) < NEAREST_AU:
        return (
            f"the observer would be {nearest:.2g} AU from the Sun. If the positions are measured from the "
            f'Earth, give {prefix}centre="earth"; if from the Sun, {prefix}centre="sun".'
        )
    if centre is None and frame != "ecliptic" and barycentric_body(positions, mjd):
        advice = f'Give {prefix}centre="barycentre" and {prefix}frame="equatorial".'
        return f"these are a body's barycentric positions. {advice}"
    stated, turned = (
        np.linalg.norm(positions @ rotation(axes, "ecliptic").T - body_position("earth", mjd), axis=1)
        for axes in ("ecliptic", "equatorial")
    )
    if frame is None and ((turned < NEAR_EARTH_AU) & (stated > 2 * turned + 0.01)).any():
        return (
            f"the observer is beside the Earth on equatorial axes, and up to {stated.max():.2g} AU "
            f'from it on ecliptic ones. Give {prefix}frame="equatorial" or {prefix}frame="ecliptic".'
        )
    return None


def given_positions(positions: np.ndarray, mjd: np.ndarray, options: TableOptions) -> np.ndarray:
    """Heliocentric ecliptic positions (..., 3), from those that a program passed and their times (...)."""
    shape = np.broadcast_shapes(positions.shape[:-1], mjd.shape)
    scale = AU_IN[options.observer_unit or "au"]
    positions, mjd = (
        np.broadcast_to(scale * positions, (*shape, 3)).reshape(-1, 3),
        np.broadcast_to(mjd, shape).ravel(),
    )
    frame, centre = (
        options.observer_frame,
        options.observer_centre and checked_centre(options.observer_centre),
    )
    if not (frame or centre) and barycentric_body(positions, mjd):
        frame, centre = "equatorial", "barycentre"
    elif doubt := doubt_about(positions, mjd, frame, centre):
        warnings.warn(f"observer: {doubt}", ZododaskWarning, stacklevel=2)
    positions = positions @ rotation(frame, "ecliptic").T if frame else positions
    return from_the_sun(positions, mjd, centre or "sun").reshape(*shape, 3)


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
    # Between two frames about the Sun, any one time will do.
    is_about_sun = coords.frame.name.startswith(("helio", "hcrs"))
    if own_obstime(coords) is None and not is_about_sun:
        raise ZododaskError(
            f"observer: a position in the {coords.frame.name} frame needs its obstime, because the Sun moves "
            "about the barycentre."
        )
    with offline(), solar_system_ephemeris.set("builtin"):
        heliocentric = coords.transform_to(HCRS(obstime=coords.obstime)).cartesian
    return heliocentric.get_xyz(xyz_axis=-1).to_value("AU") @ rotation("equatorial", "ecliptic").T
