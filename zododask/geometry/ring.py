"""The pixel of a direction in HEALPix's RING order, without healpy, which takes 0.6 s to import.

The explorer's first map cannot wait for that. HEALPix is defined by Górski et al. (2005).
"""

import numpy as np


def ring_pixels(vectors: np.ndarray, nside: int) -> np.ndarray:
    """For finite vectors (..., 3) of any length but 0."""
    x, y, z = np.moveaxis(np.asarray(vectors, dtype=float), -1, 0)
    z = z / np.sqrt(x * x + y * y + z * z)
    quarters = np.arctan2(y, x + 0.0) / (np.pi / 2) % 4  # at a pole, -0.0 would give half a turn

    # A pixel lies between two families of lines, one rising and one falling. Count those on one side of it.
    rising, falling = (np.floor(nside * (quarters + 0.5 + slope * z)).astype(int) for slope in (-0.75, 0.75))
    ring = nside + rising - falling  # 0 is the first ring of full length
    place = (rising + falling - nside + 1 + ring % 2) // 2 % (4 * nside)
    in_belt = 2 * nside * (nside - 1) + 4 * nside * ring + place

    from_pole, across = nside * np.sqrt(3 * (1 - np.minimum(np.abs(z), 1))), quarters % 1
    ring = 1 + (across * from_pole).astype(int) + ((1 - across) * from_pole).astype(int)
    first = np.where(z > 0, 2 * ring * (ring - 1), 12 * nside**2 - 2 * ring * (ring + 1))
    return np.where(np.abs(z) <= 2 / 3, in_belt, first + (quarters * ring).astype(int) % (4 * ring))
