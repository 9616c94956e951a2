"""The Moon and the planets: their light, and their flags."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zododask.data.simulate.rough.beam import SOLID_ANGLE, beam_response
from zododask.data.simulate.rough.spectra import sunlit_brightness
from zododask.data.store.schema import FLAGS
from zododask.geometry.ephemeris import body_position
from zododask.model.instrument.bands import Band

KM_PER_AU = 149597870.7
# Stray light, as a share of a body's light at the beam's centre, and the angle over which it falls by e.
STRAY_SHARE, STRAY_ANGLE = 1e-6, np.radians(1.0)
_OWN_BODY_AU = 1e-4  # an observer this near a body is on it, and does not see it


class Body(NamedTuple):
    radius_km: float
    temperature: float
    albedo: float
    flagged_deg: float  # as `ingest` flags DIRBE's files


BODIES = {
    "moon": Body(1737, 330, 0.12, 10),
    "mercury": Body(2440, 500, 0.12, 1),
    "venus": Body(6052, 235, 0.5, 2),
    "mars": Body(3390, 235, 0.2, 2),
    "jupiter": Body(69911, 130, 0.2, 2),
    "saturn": Body(58232, 100, 0.2, 1),
    "uranus": Body(25362, 58, 0.05, 1),
    "neptune": Body(24622, 58, 0.05, 1),
}


def body_light(
    bands: Sequence[Band], mjd: np.ndarray, direction: np.ndarray, attack: np.ndarray, observer: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The light in MJy/sr, shape (band, n), and the flags. Each body is a point, and has no phases."""
    light, flags = np.zeros((len(bands), mjd.size)), np.zeros(mjd.size, np.uint32)
    for name, body in BODIES.items():
        position = body_position(name, mjd)
        offset = position - observer
        distance = np.sqrt(np.einsum("ni,ni->n", offset, offset))
        along = np.einsum("ni,ni->n", offset, direction)
        near = (along >= distance * np.cos(np.radians(body.flagged_deg))) & (distance > _OWN_BODY_AU)
        if not near.any():
            continue
        flags[near] |= FLAGS[name]
        distance = distance[near]
        angle = np.arccos(np.minimum(along[near] / distance, 1))
        response = beam_response(direction[near], attack[near], offset[near] / distance[:, None])
        response += STRAY_SHARE / SOLID_ANGLE * np.exp(-angle / STRAY_ANGLE)
        disc = np.pi * (body.radius_km / KM_PER_AU / distance) ** 2
        from_sun = np.linalg.norm(position[near], axis=1)
        for band, row in zip(bands, light, strict=True):
            row[near] += disc * response * sunlit_brightness(band, body.temperature, body.albedo, from_sun)
    return light, flags
