"""The line-of-sight integral in numpy, for densities that the compiled kernel does not have.

A ray is cut where a density may have a corner or a jump: at the component's inner and outer spheres, its
plane, its edges in latitude, and the closest approach to the Sun. Each piece has Gauss-Legendre nodes in
asinh(q / b), with b the least distance from the Sun and q the distance along the ray from there.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from zododask.errors import ZododaskError
from zododask.kernels import layout
from zododask.model.dust.density import Density, Points
from zododask.model.spectra.grains import log_relative_thermal, phase_function

HIGH_ACCURACY_FACTOR = 6  # times the nodes
_POINTS_AT_ONCE = 16384  # their temporaries stay in the cache
_TABLE_SIZE = 4096  # of the thermal source, even in ln r


@dataclass(frozen=True)
class GeneralDust:
    """One component, with all that is needed to integrate it in a set of bands."""

    name: str
    density: Density
    parameters: Mapping[str, float]
    normal: np.ndarray
    inner: float
    outer: float
    edge_sines: tuple[float, ...]
    nodes: int
    temperature: tuple[float, float]  # T0 and delta
    emitters: tuple[tuple[np.ndarray, np.ndarray], ...]  # for each band: wavelengths and their weights


@cache
def _gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.special import roots_legendre

    positions, weights = roots_legendre(count)
    return (positions + 1) / 2, weights / 2


def _pieces(
    dust: GeneralDust, direction: np.ndarray, nearest: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ray, and the first and last q, of every smooth piece that lies in the dust."""
    b2 = np.einsum("ij,ij->i", nearest, nearest)
    edge, hole = (np.sqrt(np.maximum(radius**2 - b2, 0)) for radius in (dust.outer, dust.inner))
    height, rise = nearest @ dust.normal, direction @ dust.normal
    with np.errstate(all="ignore"):  # a cut that does not exist is NaN, and is dropped
        cuts = [-edge, -hole, hole, edge, -height / rise]
        for sine in dust.edge_sines:  # (height + rise q)² = sine² (b² + q²)
            root = np.sqrt(sine**2 * (height**2 + (rise**2 - sine**2) * b2))
            cuts += [(side * root - height * rise) / (rise**2 - sine**2) for side in (1, -1)]
    first = np.clip(start, -edge, edge)[:, None]
    ends = np.sort(np.fmin(np.fmax(np.column_stack(cuts), first), edge[:, None]), axis=1)
    low, high = ends[:, :-1], ends[:, 1:]
    ray, piece = np.nonzero((high > low) & (np.abs(low + high) >= 2 * hole[:, None]))
    return ray, low[ray, piece], high[ray, piece]


def unit_light(
    dust: GeneralDust,
    phase: np.ndarray,
    direction: np.ndarray,
    observer: np.ndarray,
    earth: np.ndarray,
    accuracy: str = "fast",
) -> np.ndarray:
    """(band, 2, n): thermal and scattered light at unit amplitude, along finite rays that miss the Sun."""
    direction = direction / np.linalg.norm(direction, axis=1, keepdims=True)
    start = np.einsum("ij,ij->i", observer, direction)
    nearest = observer - start[:, None] * direction
    # For a ray that looks away from the Sun, b may be 0; the observer's distance then sets the scale.
    scale = np.hypot(np.linalg.norm(nearest, axis=1), np.maximum(start, 0) / 2)
    earth_longitude = np.arctan2(earth[:, 1], earth[:, 0])
    rays, low, high = _pieces(dust, direction, nearest, start)
    low, high = np.arcsinh(low / scale[rays]), np.arcsinh(high / scale[rays])
    positions, weights = _gauss_legendre(dust.nodes * (HIGH_ACCURACY_FACTOR if accuracy == "high" else 1))
    log_radii = np.linspace(math.log(layout.SOLAR_RADIUS), math.log(max(dust.outer, 1.0)), _TABLE_SIZE)
    tables = [log_relative_thermal(*emitter, *dust.temperature, log_radii) for emitter in dust.emitters]
    slopes = [np.diff(table) for table in tables]
    sums = np.zeros((len(phase), 2, len(rays)))
    step = max(1, _POINTS_AT_ONCE // len(positions))
    for offset in range(0, len(rays), step):
        part = slice(offset, offset + step)
        ray, length = rays[part, None], (high[part] - low[part])[:, None]
        growth = np.exp(low[part, None] + length * positions)
        q = (growth - 1 / growth) * (scale[ray] / 2)
        x, y, z = (nearest[ray, axis] + q * direction[ray, axis] for axis in range(3))
        points = Points(x, y, z, dust.normal, earth_longitude[ray])
        column = _checked_density(dust, points) * (growth + 1 / growth) * (scale[ray] * length / 2)
        place = (np.log(points.r) - log_radii[0]) / (log_radii[1] - log_radii[0])
        row = np.clip(place.astype(np.intp), 0, _TABLE_SIZE - 2)
        place -= row
        theta = np.arccos(np.clip(-q / points.r, -1, 1)) if phase[:, 0].any() else q
        for band, (table, slope) in enumerate(zip(tables, slopes, strict=True)):
            sums[band, 0, part] = (column * np.exp(table[row] + slope[row] * place)) @ weights
            if phase[band, 0] != layout.NO_SCATTERING:
                sums[band, 1, part] = (column * phase_function(phase[band], theta) / points.r**2) @ weights
    light = [np.bincount(rays, pieces, len(direction)) for pieces in sums.reshape(2 * len(phase), -1)]
    return np.reshape(light, (len(phase), 2, len(direction)))


def _checked_density(dust: GeneralDust, points: Points) -> np.ndarray:
    try:
        density = dust.density.at(points, dust.parameters)
    except Exception as error:  # the user's function may raise anything
        raise ZododaskError(
            f"component {dust.name}: its density failed on arrays of shape {points.x.shape}: "
            f"{type(error).__name__}: {error}"
        ) from error
    if not np.isfinite(density).all():
        at = tuple(np.argwhere(~np.isfinite(density))[0])
        raise ZododaskError(
            f"component {dust.name}: its density is {density[at]} at x, y, z = {points.x[at]:.3g}, "
            f"{points.y[at]:.3g}, {points.z[at]:.3g} AU, with {dict(dust.parameters)}."
        )
    return density
