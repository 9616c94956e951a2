"""The scatter that structure inside a pixel adds to its samples, such as a star that the beam grazes."""

import healpy as hp
import numpy as np

# A pixel's floor is the mean of this many of its faintest neighbours.
_FLOOR_PIXELS = 3
_MOST_CLASSES, _CLASS_FREEDOM = 48, 2000


def pixel_variances(level: np.ndarray, chi2: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Each pixel's variance, in the units of `chi2`, and at least 1. `level` is a RING map, NaN where unseen.

    Pixels that stand equally far above their neighbours share one variance. A pixel's own few samples would
    give too noisy a weight, and one that depends on the very residuals that it weights.
    """
    classes = int(np.clip(freedom.sum() // _CLASS_FREEDOM, 1, _MOST_CLASSES))
    of_pixel = np.zeros(level.size, int)
    if level.size > 1 and classes > 1:
        height = np.nan_to_num(level - _floor(level))
        order = np.argsort(height, kind="stable")
        below = np.cumsum(freedom[order]) - freedom[order]
        of_pixel[order] = np.minimum(classes * below // freedom.sum(), classes - 1)
    pooled = np.bincount(of_pixel, chi2) / np.maximum(np.bincount(of_pixel, freedom), 1)
    return np.maximum(pooled, 1.0)[of_pixel]


def _floor(level: np.ndarray) -> np.ndarray:
    neighbours = hp.get_all_neighbours(hp.npix2nside(level.size), np.arange(level.size))
    faintest = np.sort(np.where(neighbours < 0, np.nan, level[neighbours]), axis=0)[:_FLOOR_PIXELS]
    seen = np.isfinite(faintest).sum(axis=0)
    return np.where(seen > 0, np.nansum(faintest, axis=0) / np.maximum(seen, 1), np.nan)
