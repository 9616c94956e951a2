"""The ideal COBE scan."""

import numpy as np

from zododask.geometry.observers import earth_position
from zododask.geometry.times import SECONDS_PER_DAY

MISSION_START = 47871.0  # 11 December 1989
MISSION_DAYS = 285
SPIN_AXIS_ELONGATION = np.radians(94.0)
BORESIGHT_ANGLE = np.radians(30.0)
# 103 minutes and 0.8 turns a minute, but not round numbers of seconds: those would resonate with round
# sample rates, which would then see only a few phases.
ORBIT_SECONDS = 6179.3
SPIN_SECONDS = 74.987
# For the same reason the spin rate wanders, by sinusoids of (fraction of the rate, period in days).
_SPIN_WANDER = ((0.004, 0.377), (0.004, 2.93))


def cobe_scan(mjd: np.ndarray, observer: np.ndarray | None = None) -> np.ndarray:
    """The (n, 3) ecliptic directions of DIRBE's boresight. The `observer` is by default Earth."""
    return _scan(mjd, observer, False)[0]


def cobe_scan_with_attack(
    mjd: np.ndarray, observer: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The boresight, and the unit vector along which the spin moves it."""
    direction, attack = _scan(mjd, observer, True)
    return direction, attack


def _scan(mjd: np.ndarray, observer: np.ndarray | None, with_attack: bool) -> list[np.ndarray]:
    days = np.atleast_1d(np.asarray(mjd, np.float64)).ravel() - MISSION_START
    observer = earth_position(days + MISSION_START) if observer is None else observer
    turns = days + sum(f * p / (2 * np.pi) * np.sin(2 * np.pi * days / p) for f, p in _SPIN_WANDER)
    cos_spin, sin_spin = _cos_sin(turns * (SECONDS_PER_DAY / SPIN_SECONDS))
    orbit = _cos_sin(days * (SECONDS_PER_DAY / ORBIT_SECONDS))
    cone = np.sin(BORESIGHT_ANGLE)
    vectors = [(np.cos(BORESIGHT_ANGLE), cone * cos_spin, cone * sin_spin), (0.0, -sin_spin, cos_spin)]
    return [_to_ecliptic(*vector, orbit, observer) for vector in vectors[: 1 + with_attack]]


def _cos_sin(turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    angle = 2 * np.pi * (turns - np.rint(turns))
    return np.cos(angle), np.sin(angle)


def _to_ecliptic(
    axial: float,
    sunward: np.ndarray,
    sideways: np.ndarray,
    orbit: tuple[np.ndarray, np.ndarray],
    observer: np.ndarray,
) -> np.ndarray:
    """From the spacecraft's frame (spin axis, toward the Sun across it, and the third) to the ecliptic."""
    cos_tilt, sin_tilt = np.cos(SPIN_AXIS_ELONGATION), np.sin(SPIN_AXIS_ELONGATION)
    to_sun, outward = axial * cos_tilt + sunward * sin_tilt, axial * sin_tilt - sunward * cos_tilt
    north, east = outward * orbit[0] - sideways * orbit[1], outward * orbit[1] + sideways * orbit[0]
    x, y, z = -np.asarray(observer, np.float64).T
    in_plane = np.sqrt(x * x + y * y)
    distance = np.sqrt(in_plane * in_plane + z * z)
    level = (to_sun * in_plane - north * z) / distance
    height = (to_sun * z + north * in_plane) / distance
    return np.stack([(level * x - east * y) / in_plane, (level * y + east * x) / in_plane, height], axis=-1)
