"""Flags for the planets, from the ephemeris."""

from collections.abc import Iterable

import numpy as np

from zododask.data.store.schema import FLAGS
from zododask.geometry.observers import earth_position, observer_position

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
        cosine = np.einsum("ni,ni->n", direction[near], _toward(planet, mjd[near]))
        flags[near[cosine >= np.cos(np.radians(RADII_DEG[planet]))]] |= FLAGS[planet]
    return flags


def _toward(planet: str, mjd: np.ndarray) -> np.ndarray:
    offset = observer_position(planet, mjd) - earth_position(mjd)
    return offset / np.linalg.norm(offset, axis=1, keepdims=True)
