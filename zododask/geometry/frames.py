"""Directions on the sky: rotations between frames, HEALPix pixels, and the Sun-centred frame."""

from functools import cache
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, unknown_name
from zododask.geometry.times import offline

FRAMES = ("galactic", "ecliptic", "equatorial")
SOLAR = "solar"  # the frame of `solar_vectors`, which moves with the observer
FRAME_WORDS = {
    **dict.fromkeys(["g", "gal", "galactic"], "galactic"),
    **dict.fromkeys(["e", "ecl", "ecliptic"], "ecliptic"),
    **dict.fromkeys(["c", "q", "equ", "equatorial", "celestial", "icrs", "fk5", "j2000"], "equatorial"),
}
# astropy frames whose axes are fixed: a direction in them is one rotation from the ecliptic.
_FIXED_AXES = (
    "icrs",
    "fk5",
    "galactic",
    "supergalactic",
    "barycentricmeanecliptic",
    "barycentrictrueecliptic",
)
# These frames differ from the above only in their origin, which does not change a direction.
_SAME_AXES = {
    "hcrs": "icrs",
    "heliocentricmeanecliptic": "barycentricmeanecliptic",
    "heliocentrictrueecliptic": "barycentrictrueecliptic",
}


@cache
def _to_ecliptic(frame_name: str, equinox_jd: float | None = None) -> np.ndarray:
    from astropy.coordinates import BarycentricMeanEcliptic, CartesianRepresentation, frame_transform_graph
    from astropy.time import Time

    options = {} if equinox_jd is None else {"equinox": Time(equinox_jd, format="jd", scale="tt")}
    axes = frame_transform_graph.lookup_name(frame_name)(CartesianRepresentation(np.eye(3)), **options)
    with offline():
        matrix = np.array(axes.transform_to(BarycentricMeanEcliptic()).cartesian.xyz.value)
    matrix.flags.writeable = False
    return matrix


def rotation(source: str, target: str) -> np.ndarray:
    """R such that `vectors @ R.T` turns vectors in `source` into `target`. Equatorial is ICRS."""
    matrices = []
    for frame in (source, target):
        if frame not in FRAMES:
            raise unknown_name("frame", frame, FRAMES)
        name = {"equatorial": "icrs"}.get(frame, frame)
        matrices.append(np.eye(3) if frame == "ecliptic" else _to_ecliptic(name))
    return np.eye(3) if source == target else matrices[1].T @ matrices[0]


def unit_vectors(longitude: Any, latitude: Any) -> np.ndarray:
    """Vectors of shape (..., 3) from angles in radians."""
    cos_latitude = np.cos(latitude)
    axes = np.broadcast_arrays(
        cos_latitude * np.cos(longitude), cos_latitude * np.sin(longitude), np.sin(latitude)
    )
    return np.stack(axes, axis=-1)


def _plain(quantity: Any, unit: Any) -> np.ndarray:
    values = quantity.to_value(unit)
    return np.asarray(values.filled(np.nan) if hasattr(values, "filled") else values, dtype=float)


def own_obstime(coords: Any) -> Any:
    """The coordinates' obstime, or None if that is only the default that astropy's frames hand on."""
    time = getattr(coords, "obstime", None)
    is_default = time is not None and time.isscalar and str(time) in ("B1950.000", "J2000.000")
    return None if is_default else time


def ecliptic_vectors(coords: Any) -> np.ndarray:
    """Unit vectors (..., 3), mean ecliptic J2000, of a SkyCoord or frame. A distance is ignored."""
    import astropy.units as u
    from astropy import coordinates

    frame = coords.frame if isinstance(coords, coordinates.SkyCoord) else coords
    if not isinstance(frame, coordinates.BaseCoordinateFrame) or not frame.has_data:
        raise ZododaskError(f"coordinates must be an astropy SkyCoord, not {type(coords).__name__}.")
    angles = frame.data
    if not hasattr(angles, "lat"):
        angles = angles.without_differentials().represent_as(coordinates.UnitSphericalRepresentation)
    vectors = unit_vectors(_plain(angles.lon, u.rad), _plain(angles.lat, u.rad))
    name = _SAME_AXES.get(frame.name, frame.name)
    equinox = getattr(frame, "equinox", None)
    if vectors.size == 0:
        return vectors
    if name in _FIXED_AXES and (equinox is None or equinox.isscalar):
        with offline():
            equinox_jd = None if equinox is None else float(equinox.tt.jd)
        return vectors @ _to_ecliptic(name, equinox_jd).T
    return _through_astropy(frame, vectors)


def _through_astropy(frame: Any, vectors: np.ndarray) -> np.ndarray:
    """For frames that move (GCRS, AltAz, ...). The point is put far away, so that parallax vanishes."""
    import astropy.units as u
    from astropy.coordinates import ICRS, CartesianRepresentation, solar_system_ephemeris
    from astropy.coordinates.erfa_astrom import ErfaAstromInterpolator, erfa_astrom

    known = np.isfinite(vectors).all(axis=-1, keepdims=True)
    far = CartesianRepresentation(np.where(known, vectors, 1.0) * 1e14, unit=u.au, xyz_axis=-1)
    with offline(), solar_system_ephemeris.set("builtin"), erfa_astrom.set(ErfaAstromInterpolator(6 * u.h)):
        icrs = frame.realize_frame(far).transform_to(ICRS()).cartesian.get_xyz(xyz_axis=-1).value
    icrs = icrs / np.linalg.norm(icrs, axis=-1, keepdims=True)
    return np.where(known, icrs @ _to_ecliptic("icrs").T, np.nan)


def sky_pixels(direction: np.ndarray, nside: int, frame: str = "galactic") -> np.ndarray:
    """The RING pixel, in a map in `frame`, of each ecliptic direction."""
    import healpy

    return healpy.vec2pix(nside, *np.moveaxis(direction @ rotation("ecliptic", frame).T, -1, 0))


def pixel_centres(nside: int, pixels: Any = None, frame: str = "ecliptic", nest: bool = False) -> np.ndarray:
    """The ecliptic directions (n, 3) of some or all pixels of a map in `frame`."""
    import healpy

    centres = healpy.pix2vec(nside, np.arange(12 * nside**2) if pixels is None else pixels, nest)
    return np.stack(centres, axis=-1) @ rotation(frame, "ecliptic").T


def solar_vectors(direction: np.ndarray, observer: np.ndarray) -> np.ndarray:
    """Directions in the frame that has the Sun at (0°, 0°) and the ecliptic pole toward its north."""
    x, y, z = np.moveaxis(np.asarray(direction, dtype=float), -1, 0)
    sun_x, sun_y, sun_z = np.moveaxis(-np.asarray(observer, dtype=float), -1, 0)
    in_plane = np.hypot(sun_x, sun_y)
    distance = np.hypot(in_plane, sun_z)
    toward, across = (x * sun_x + y * sun_y) / in_plane, (y * sun_x - x * sun_y) / in_plane
    cos_tilt, sin_tilt = in_plane / distance, sun_z / distance
    return np.stack([toward * cos_tilt + z * sin_tilt, across, z * cos_tilt - toward * sin_tilt], axis=-1)


def solar_pixels(direction: np.ndarray, observer: np.ndarray, nside: int) -> np.ndarray:
    """The RING pixel of each direction in the frame of `solar_vectors`."""
    import healpy

    return healpy.vec2pix(nside, *np.moveaxis(solar_vectors(direction, observer), -1, 0))


def elongation(direction: np.ndarray, observer: np.ndarray) -> np.ndarray:
    """The angle, in radians, between each direction and the Sun as the observer sees it."""
    direction, observer = np.asarray(direction, dtype=float), np.asarray(observer, dtype=float)

    def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.einsum("...i,...i->...", a, b)

    cosine = -dot(direction, observer) / np.sqrt(dot(direction, direction) * dot(observer, observer))
    return np.arccos(np.clip(cosine, -1.0, 1.0))
