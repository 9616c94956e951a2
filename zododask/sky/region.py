"""A region of the sky, given by its corners, as a mask."""

from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.sky.mask import Mask

# Its pixels are 14′ across, a third of DIRBE's beam.
REGION_NSIDE = 256
MOST_CORNERS = 1000


def mask_without(corners: Any, frame: str) -> Mask:
    """Keeps the pixels whose centres are outside a polygon of (longitude, latitude) in degrees."""
    import healpy
    from matplotlib.path import Path

    outline = _outline(corners)
    (west, south), (east, north) = outline.min(axis=0), outline.max(axis=0)
    longitude, latitude = healpy.pix2ang(REGION_NSIDE, np.arange(12 * REGION_NSIDE**2), lonlat=True)
    # The shift keeps a centre that lies on the seam of a whole circle off both of its ends.
    longitude = west + (longitude + 1e-9 - west) % 360
    inside = np.zeros(longitude.size, bool)
    while (near := np.flatnonzero((longitude <= east) & (latitude >= south) & (latitude <= north))).size:
        inside[near] |= Path(outline).contains_points(np.column_stack([longitude[near], latitude[near]]))
        longitude = longitude + 360
    if not inside.any():
        raise ZododaskError("corners: the region is too small to cut: it holds no pixel of 14′.")
    return Mask(REGION_NSIDE, frame, np.packbits(~inside).tobytes())


def _outline(corners: Any) -> np.ndarray:
    """The closed polygon in the plane of longitude and latitude, with no jump in longitude."""
    try:
        points = np.array(corners, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != 2 or not 3 <= len(points) <= MOST_CORNERS:
        raise ZododaskError(
            f"corners: needs 3 to {MOST_CORNERS:,} pairs of (longitude, latitude) in degrees."
        )
    if not np.all(np.abs(points) <= [360, 90]):
        raise ZododaskError("corners: longitudes must be within ±360 degrees, and latitudes within ±90.")
    points = np.vstack([points, points[:1]])
    steps = np.diff(points[:, 0])
    whole_turn = np.abs(steps) == 360
    steps = np.where(whole_turn | (np.abs(steps) <= 180), steps, (steps + 180) % 360 - 180)
    points[1:, 0] = points[0, 0] + np.cumsum(steps)
    if abs(steps.sum()) > 180:  # the edges go round a pole
        pole = np.copysign(90, (points[1:, 1] + points[:-1, 1]) @ steps / steps.sum())
        points = np.vstack([points, [points[-1, 0], pole], [points[0, 0], pole], points[:1]])
    return points
