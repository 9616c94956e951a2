"""COBE's quadrilateralised spherical cube at resolution 15, in ecliptic J2000.

A pixel's number is its face times 2**28, plus its column and row with their bits interleaved. The
projection within a face is the FITS projection CSC, which WCSLIB computes.
"""

import numpy as np
from astropy.wcs import Prjprm

SIDE = 2**14
N_PIXELS = 6 * SIDE**2
HALF_FACE_DEG = 45.0

# For each face: its centre, the direction in which the column grows, and that in which the row grows.
FACE_AXES = np.array(
    [
        [[0, 0, 1], [0, 1, 0], [-1, 0, 0]],
        [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        [[0, 1, 0], [-1, 0, 0], [0, 0, 1]],
        [[-1, 0, 0], [0, -1, 0], [0, 0, 1]],
        [[0, -1, 0], [1, 0, 0], [0, 0, 1]],
        [[0, 0, -1], [0, 1, 0], [1, 0, 0]],
    ],
    dtype=np.int8,
)


def pixel_vectors(pixel: np.ndarray) -> np.ndarray:
    """Unit vectors (n, 3) to the centres of pixels, which must lie in 0 to `N_PIXELS` - 1."""
    pixel = np.asarray(pixel, dtype=np.int64)
    if pixel.size == 0:
        return np.empty((0, 3))
    face, within = np.divmod(pixel, SIDE**2)
    x, y = ((_even_bits(bits) + 0.5) * (2 / SIDE) - 1 for bits in (within, within >> 1))
    xi, eta = _tangent_plane(x, y)
    on_face = np.stack([np.ones_like(xi), xi, eta], axis=1) / np.sqrt(1 + xi**2 + eta**2)[:, None]
    return np.einsum("ni,nij->nj", on_face, FACE_AXES[face])


def _even_bits(number: np.ndarray) -> np.ndarray:
    """Bits 0, 2, 4, ... of a 32-bit number, closed up."""
    number = number & 0x55555555
    for shift, keep in ((1, 0x33333333), (2, 0x0F0F0F0F), (4, 0x00FF00FF), (8, 0x0000FFFF)):
        number = (number | (number >> shift)) & keep
    return number


def _tangent_plane(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the ray through face coordinates `x`, `y` (-1 to 1) meets the face's tangent plane.

    The projection is defined by its sphere-to-face polynomial. The published inverse is only good to about
    40 arcseconds, so the DIRBE software follows it with two fixed-point steps, and so does this.
    """
    projection = Prjprm()
    projection.code = "CSC"
    projection.set()
    lon, lat = np.radians(projection.prjx2s(x * HALF_FACE_DEG, y * HALF_FACE_DEG))
    xi, eta = np.tan(lon), np.tan(lat) / np.cos(lon)
    for _ in range(2):
        lon, lat = np.degrees([np.arctan(xi), np.arctan(eta / np.sqrt(1 + xi**2))])
        got_x, got_y = projection.prjs2x(lon, lat)
        xi, eta = xi + x - got_x / HALF_FACE_DEG, eta + y - got_y / HALF_FACE_DEG
    return xi, eta
