"""The Mollweide projection, with x from −2 to 2 and y from −1 to 1. Longitude grows to the left."""

from typing import Any

import numpy as np

_NEWTON_STEPS = 40


def project(longitude: Any, latitude: Any) -> tuple[np.ndarray, np.ndarray]:
    """The place (x, y) of angles in degrees. Longitude 180 is the left edge, and −180 the right."""
    longitude, latitude = np.broadcast_arrays(np.asarray(longitude, float), np.radians(latitude))
    longitude = np.where(np.abs(longitude) > 180, (longitude + 180) % 360 - 180, longitude)
    target, twice = np.pi * np.sin(latitude), np.array(latitude, float)
    for _ in range(_NEWTON_STEPS):
        twice = twice - (twice + np.sin(twice) - target) / np.maximum(1 + np.cos(twice), 1e-9)
    theta = np.clip(twice, -np.pi, np.pi) / 2
    return -longitude / 90 * np.cos(theta), np.sin(theta)


def unproject(x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
    """Longitude, from 0 to 360, and latitude in degrees. Both are NaN off the sky."""
    x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
    theta = np.arcsin(np.where(x * x / 4 + y * y <= 1, y, np.nan))
    sine = np.clip((2 * theta + np.sin(2 * theta)) / np.pi, -1, 1)
    return (-90 * x / np.cos(theta)) % 360, np.degrees(np.arcsin(sine))


def graticule(meridian_step: int = 60, parallel_step: int = 30) -> list[tuple[np.ndarray, np.ndarray]]:
    """The (x, y) along each meridian and parallel, at steps in degrees, without the outline."""
    meridians = range(meridian_step - 180, 180, meridian_step)
    parallels = range(parallel_step - 90, 90, parallel_step)
    lines = [project(longitude, np.linspace(-90, 90, 61)) for longitude in meridians]
    return lines + [project([180, -180], latitude) for latitude in parallels]
