"""The diffuse Galaxy: cirrus, the warm dust of the plane and a few large clouds, on no grid of pixels."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from zododask.data.simulate.rough.spectra import colour
from zododask.data.simulate.rough.streams import random_stream
from zododask.geometry.frames import unit_vectors
from zododask.model.instrument.bands import Band

_CUBE_CELLS = 64
_SMOOTHING_CELLS = 1.5
# The Gaussian widths of the octaves of structure. The last is near the beam's.
_CIRRUS_OCTAVES_DEG = (9.6, 4.8, 2.4, 1.2, 0.6, 0.3)
_WARM_OCTAVES_DEG = (2.4, 0.8, 0.3)
_CLOUDS = 24


def galaxy_light(seed: int, bands: Sequence[Band], galactic: np.ndarray) -> np.ndarray:
    """In MJy/sr, shape (band, n), toward Galactic unit vectors. The beam is taken as already applied."""
    longitude, latitude = longitude_and_latitude(galactic)
    # Both parts are I_ν at 100 µm. Their colours differ, so no one template serves all bands.
    cirrus = (1 + 0.7 * np.exp(-abs(latitude) / 8)) / np.hypot(galactic[:, 2], 0.045)
    cirrus *= _lognormal(seed, "cirrus", galactic, _CIRRUS_OCTAVES_DEG, 0.6)
    ridge = np.exp(-np.hypot(latitude, 0.35) / 0.75) + 0.07 * np.exp(-abs(latitude) / 2.5)
    warm = 1900 * ridge * np.exp(-((abs(longitude) / 48) ** 2)) + _clouds(seed, galactic)
    bright = warm > 1e-3  # elsewhere its structure would be lost in the cirrus
    warm[bright] *= _lognormal(seed, "warm", galactic[bright], _WARM_OCTAVES_DEG, 0.3)
    return np.array([colour("cirrus", band) * cirrus + colour("warm dust", band) * warm for band in bands])


def longitude_and_latitude(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In degrees, with longitudes from −180 to 180."""
    x, y, z = vectors.T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def _lognormal(seed: int, name: str, vectors: np.ndarray, octaves: Sequence[float], rms: float) -> np.ndarray:
    """A field of mean 1, whose logarithm has this `rms` and the k⁻³ spectrum of cirrus.

    Each octave is where the sphere cuts a periodic random cube, at a size and an angle of its own.
    """
    rng, field = random_stream(seed, "galaxy", name), np.zeros(len(vectors))
    axes = np.ascontiguousarray(vectors.T)
    for width in octaves:
        turn = Rotation.from_quat(rng.standard_normal(4)).as_matrix() * _SMOOTHING_CELLS / np.radians(width)
        cells = np.einsum("ij,jn->in", turn, axes) + rng.uniform(0, _CUBE_CELLS, (3, 1))
        cells -= _CUBE_CELLS * np.floor(cells / _CUBE_CELLS)
        field += np.sqrt(width / sum(octaves)) * ndimage.map_coordinates(_cube(seed), cells, order=1)
    return np.exp(rms * field - rms**2 / 2)


@lru_cache(maxsize=2)
def _cube(seed: int) -> np.ndarray:
    white = random_stream(seed, "galaxy", "cube").standard_normal((_CUBE_CELLS,) * 3)
    smooth = ndimage.gaussian_filter(white, _SMOOTHING_CELLS, mode="wrap")
    return np.pad(smooth / smooth.std(), (0, 1), "wrap")


def _clouds(seed: int, galactic: np.ndarray) -> np.ndarray:
    """Regions of star formation a few degrees wide, like those in Cygnus, Orion and Ophiuchus."""
    rng, total = random_stream(seed, "galaxy", "clouds"), np.zeros(len(galactic))
    heights = np.radians(np.where(np.arange(_CLOUDS) % 3, 1.5, 18.0))
    centres = unit_vectors(rng.uniform(0, 2 * np.pi, _CLOUDS), heights * rng.standard_normal(_CLOUDS))
    widths, peaks = np.radians(rng.uniform(0.6, 2.2, _CLOUDS)), np.geomspace(40, 700, _CLOUDS)
    for centre, width, peak in zip(centres, widths, peaks, strict=True):
        exponent = (np.einsum("ni,i->n", galactic, centre) - 1) / width**2
        near = exponent > -20
        total[near] += peak * np.exp(exponent[near])
    return total
