"""A comet's trail: a thin tube of dust along the inner part of an orbit like that of Tempel 2."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from zododask.data.simulate.rough.beam import RMS_WIDTH
from zododask.data.simulate.rough.spectra import sunlit_brightness
from zododask.data.simulate.rough.streams import random_stream
from zododask.model.instrument.bands import Band

SEMI_MAJOR_AU, ECCENTRICITY, INCLINATION = 3.0, 0.53, np.radians(12.0)
LAST_ANOMALY = np.radians(90.0)  # the trail fades out toward this eccentric anomaly, on both sides
WIDTH_AU = 0.002  # the tube's Gaussian σ
CROSS_SECTION_AU = 6e-12  # the grains' area for each AU of the trail's length, at perihelion
TEMPERATURE_AT_1_AU, ALBEDO = 300.0, 0.02
# The tube is a row of Gaussian balls, in groups so that most rays need not meet most balls.
_GROUPS, _BALLS_PER_GROUP = 32, 72
_REACH_WIDTHS = 5


def trail_points(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Heliocentric positions along the trail in AU, and the grains' area at each in AU²."""
    anomaly = np.linspace(-LAST_ANOMALY, LAST_ANOMALY, _GROUPS * _BALLS_PER_GROUP)
    flat = [np.cos(anomaly) - ECCENTRICITY, np.sqrt(1 - ECCENTRICITY**2) * np.sin(anomaly), 0 * anomaly]
    node, perihelion = random_stream(seed, "comet").uniform(0, 2 * np.pi, 2)
    turn = Rotation.from_euler("ZXZ", [node, INCLINATION, perihelion])
    points = turn.apply(SEMI_MAJOR_AU * np.column_stack(flat))
    length = np.linalg.norm(np.gradient(points, axis=0), axis=1)
    return points, CROSS_SECTION_AU * length * np.cos(np.pi / 2 * anomaly / LAST_ANOMALY)


def comet_light(seed: int, bands: Sequence[Band], direction: np.ndarray, observer: np.ndarray) -> np.ndarray:
    """In MJy/sr, shape (band, n). The beam widens the trail as a Gaussian of the same rms would."""
    points, area = trail_points(seed)
    from_sun = np.linalg.norm(points, axis=1)
    temperature = TEMPERATURE_AT_1_AU / np.sqrt(from_sun)
    power = np.array([area * sunlit_brightness(band, temperature, ALBEDO, from_sun) for band in bands])
    light = np.zeros((len(bands), len(direction)))
    rays, origins = np.ascontiguousarray(direction.T), np.ascontiguousarray(observer.T)
    for group in np.arange(len(points)).reshape(_GROUPS, -1):
        balls = points[group].T
        centre = balls.mean(axis=1, keepdims=True)
        _, miss, variance = _passage(centre - origins, rays)
        radius = np.linalg.norm(balls - centre, axis=0).max()
        near = np.flatnonzero(np.sqrt(miss) < radius + _REACH_WIDTHS * np.sqrt(variance))
        along, miss, variance = _passage(balls[:, None] - origins[:, near, None], rays[:, near, None])
        column = (along > 0) * np.exp(-miss / (2 * variance)) / (2 * np.pi * variance)
        for row, of_band in zip(light, power[:, group], strict=True):
            row[near] += (column * of_band).sum(axis=1)
    return light


def _passage(offset: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How far along a ray a point lies, the square of its distance from the ray, and its blurred σ².

    The first axis of both arguments is x, y, z.
    """
    along = np.maximum((offset * direction).sum(axis=0), 0)
    miss = np.maximum((offset * offset).sum(axis=0) - along**2, 0)
    return along, miss, WIDTH_AU**2 + (RMS_WIDTH * along) ** 2
