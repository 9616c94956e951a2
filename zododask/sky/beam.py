"""A Gaussian beam as a linear map on HEALPix RING maps. It is symmetric, and leaves a constant unchanged."""

from functools import lru_cache

import healpy as hp
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from zododask.errors import ZododaskError
from zododask.geometry.frames import pixel_centres

# A beam this many pixels wide is band-limited on the grid. A narrower one is applied in pixels.
_HARMONIC_FROM_PIXELS = 3.0
_REACH_SIGMAS = 4.0
_MOST_WEIGHTS = 1e8


def smooth(maps: np.ndarray, fwhm_deg: float) -> np.ndarray:
    """Smooth HEALPix maps with a Gaussian beam.

    The operation is exactly symmetric, and leaves a constant map unchanged.

    Parameters
    ----------
    maps : array
        RING maps, with the pixels along the last axis.
    fwhm_deg : float
        The beam's full width at half maximum, from 0 to 90 degrees. A width of 0 changes nothing.

    Returns
    -------
    numpy.ndarray
        The smoothed maps, in the same shape.

    Examples
    --------
    >>> import numpy as np
    >>> from zododask.data.beam import smooth
    >>> source = np.zeros(192)
    >>> source[100] = 1
    >>> round(float(smooth(source, 20).sum()), 6)
    1.0
    """
    maps = np.asarray(maps, np.float64)
    if not 0 <= fwhm_deg <= 90:
        raise ZododaskError(f"The beam's FWHM must be from 0 to 90 degrees, not {fwhm_deg}.")
    if fwhm_deg == 0:
        return maps
    nside, fwhm = hp.npix2nside(maps.shape[-1]), float(np.radians(fwhm_deg))
    rows = maps.reshape(-1, maps.shape[-1])
    if fwhm < _HARMONIC_FROM_PIXELS * hp.nside2resol(nside):
        return (_pixel_weights(nside, fwhm) @ rows.T).T.reshape(maps.shape)
    return np.array([_in_harmonics(row, nside, fwhm) for row in rows]).reshape(maps.shape)


def _in_harmonics(values: np.ndarray, nside: int, fwhm: float) -> np.ndarray:
    # With no iterations and no ring weights, analysis is the transpose of synthesis.
    mean = values.mean()
    alm = hp.map2alm(values - mean, lmax=3 * nside - 1, iter=0)
    smoothed = hp.alm2map(hp.almxfl(alm, hp.gauss_beam(fwhm, 3 * nside - 1)), nside)
    return smoothed - smoothed.mean() + mean


@lru_cache(maxsize=2)
def _pixel_weights(nside: int, fwhm: float) -> sparse.csr_array:
    sigma, size = fwhm / np.sqrt(8 * np.log(2)), hp.nside2npix(nside)
    reach = min(_REACH_SIGMAS * sigma, np.pi)
    if (size * np.sin(reach / 2)) ** 2 > _MOST_WEIGHTS:
        raise ZododaskError(
            f"A beam of {np.degrees(fwhm):g}° at Nside {nside} needs more than {_MOST_WEIGHTS:.0e} weights. "
            "Use a lower Nside, or no beam."
        )
    tree = KDTree(pixel_centres(nside))
    pairs = tree.sparse_distance_matrix(tree, 2 * np.sin(reach / 2), output_type="ndarray")
    angle = 2 * np.arcsin(np.minimum(pairs["v"] / 2, 1))
    weights = sparse.csr_array((np.exp(-0.5 * (angle / sigma) ** 2), (pairs["i"], pairs["j"])), (size, size))
    # Sinkhorn's scaling makes every row sum to 1 and keeps the symmetry, which dividing the rows would not.
    scale = np.ones(size)
    for _ in range(50):
        scale = np.sqrt(scale / (weights @ scale))
    return sparse.csr_array(sparse.diags_array(scale) @ weights @ sparse.diags_array(scale))
