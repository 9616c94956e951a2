"""Flags for the Moon and the planets, from the ephemeris."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from zododask.data.store.schema import FLAGS
from zododask.geometry.observers import earth_position, observer_position
from zododask.io.band_numbers import as_setting, numbers_by_band

# A sample within this many degrees of a body is flagged.
RADII_DEG = {
    "moon": 10,
    "mercury": 1,
    "venus": 2,
    "mars": 2,
    "jupiter": 2,
    "saturn": 1,
    "uranus": 1,
    "neptune": 1,
}
# No planet crosses the sky faster.
FASTEST_DEG_PER_DAY = 2.5


def planet_flags(mjd: np.ndarray, direction: np.ndarray, planets: Iterable[str]) -> np.ndarray:
    """The flag of each planet that lies within its radius of each direction, as seen from Earth."""
    flags = np.zeros(len(mjd), np.uint32)
    middle, half_span = (mjd.max() + mjd.min()) / 2, np.ptp(mjd) / 2
    for planet in planets:
        # Only the few samples that can be near the planet need its position at their own time.
        reach = min(RADII_DEG[planet] + FASTEST_DEG_PER_DAY * half_span, 180)
        near = np.flatnonzero(direction @ _toward(planet, np.array([middle]))[0] >= np.cos(np.radians(reach)))
        flags[near[angle_to(planet, mjd[near], direction[near]) <= RADII_DEG[planet]]] |= FLAGS[planet]
    return flags


def angle_to(body: str, mjd: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The angle in degrees between each direction and a body, as seen from Earth's centre."""
    return np.degrees(np.arccos(np.clip(np.einsum("ni,ni->n", direction, _toward(body, mjd)), -1, 1)))


def moon_radii(given: Any, bands: Sequence[str]) -> dict[str, float]:
    """The Moon's radius in degrees for every band, from the option `moon_radius`."""
    expected = "a number of degrees from 0 to 180"
    given = {} if given is None else given
    chosen = numbers_by_band(given, bands, "moon_radius", lambda radius: 0 <= radius <= 180, expected)
    return dict.fromkeys(bands, RADII_DEG["moon"]) | chosen


def moon_setting(radii: Mapping[str, float]) -> list[str] | None:
    """The radii that are not the default. A store that records none has the default in every band."""
    return as_setting({band: radius for band, radius in radii.items() if radius != RADII_DEG["moon"]}) or None


def _toward(body: str, mjd: np.ndarray) -> np.ndarray:
    offset = observer_position(body, mjd) - earth_position(mjd)
    return offset / np.linalg.norm(offset, axis=1, keepdims=True)
