"""Heliocentric positions of solar-system bodies: astropy's built-in ephemeris, interpolated."""

from functools import lru_cache

import numpy as np

from zododask.errors import ZododaskError
from zododask.geometry.frames import rotation
from zododask.geometry.times import MJD_RANGE, tt_minus_utc

_PLANETS = ("mercury", "venus", "earth-moon-barycenter", "mars", "jupiter", "saturn", "uranus", "neptune")
BODIES = ("earth", "moon", *_PLANETS)
FIRST_MJD, LAST_MJD = -21504.0, MJD_RANGE[1]  # 1800 and 2200
_TILE_DAYS = 128
_BATCH = 16384  # times interpolated at once: their temporaries stay in the cache
# This matrix turns values at days -1, 0, 1 and 2 into the cubic through them, highest power first.
_CUBIC = np.linalg.inv(np.vander([-1.0, 0.0, 1.0, 2.0]))


def _equatorial(body: str, mjd_tt: np.ndarray) -> np.ndarray:
    """Heliocentric equatorial positions, straight from the ERFA series of astropy's built-in ephemeris."""
    from erfa import DJM0, ufunc  # unlike their wrappers, the ufuncs raise no warnings

    if body in _PLANETS:
        return ufunc.plan94(DJM0, mjd_tt, _PLANETS.index(body) + 1)[0]["p"]
    earth, from_barycentre = (motion["p"] for motion in ufunc.epv00(DJM0, mjd_tt)[:2])
    if body == "barycentre":  # of the solar system
        return earth - from_barycentre
    return earth if body == "earth" else earth + ufunc.moon98(DJM0, mjd_tt)["p"]


@lru_cache(maxsize=2048)
def _tile(body: str, tile: int) -> np.ndarray:
    """For a tile of consecutive UTC days, each day's cubic in the fraction of the day: (power, day, xyz)."""
    days = tile * _TILE_DAYS + np.arange(-1.0, _TILE_DAYS + 2)
    positions = _equatorial(body, days + tt_minus_utc(days)) @ rotation("equatorial", "ecliptic").T
    return np.einsum("pk,dxk->pdx", _CUBIC, np.lib.stride_tricks.sliding_window_view(positions, 4, axis=0))


def body_position(body: str, mjd: np.ndarray) -> np.ndarray:
    """(n, 3) in AU at times (n,) in any order; NaN where the time is NaN."""
    known = np.isfinite(mjd)
    if not known.all() or not mjd.size:
        positions = np.full((len(mjd), 3), np.nan)
        if known.any():
            positions[known] = body_position(body, mjd[known])
        return positions
    for extreme in (mjd.min(), mjd.max()):
        if not FIRST_MJD <= extreme <= LAST_MJD:
            raise ZododaskError(
                f"time: MJD {extreme:.10g} is outside the ephemeris, which covers the years 1800 to 2200 "
                f"(MJD {FIRST_MJD:.0f} to {LAST_MJD:.0f})."
            )
    first_tile = int(mjd.min() // _TILE_DAYS)
    elapsed = mjd - first_tile * _TILE_DAYS
    day = elapsed.astype(np.intp)
    visits = np.bincount(day // _TILE_DAYS)
    unused = np.zeros((4, _TILE_DAYS, 3))
    cubics = np.concatenate(
        [_tile(body, first_tile + k) if n else unused for k, n in enumerate(visits)], axis=1
    )
    positions = np.empty((len(mjd), 3))
    for start in range(0, len(mjd), _BATCH):
        part = slice(start, start + _BATCH)
        fraction = np.repeat(elapsed[part] - day[part], 3).reshape(-1, 3)
        value = cubics[0].take(day[part], axis=0)
        for coefficients in cubics[1:]:
            value *= fraction
            value += coefficients.take(day[part], axis=0)
        positions[part] = value
    return positions
