"""HEALPix resolutions: the one check of an Nside, and how pixels nest."""

import numbers
from typing import Any

import numpy as np

from zododask.errors import ZododaskError


def check_nside(nside: Any, largest: int, name: str = "nside", power_of_two: bool = True) -> int:
    """Check an Nside and return it as an int. `name` is for the error. RING maps need no power of two."""
    whole = isinstance(nside, numbers.Real) and 1 <= float(nside) <= largest and float(nside).is_integer()
    if not whole or (power_of_two and int(nside).bit_count() != 1):
        kind = "a power of 2" if power_of_two else "a whole number"
        raise ZododaskError(f"{name}: must be {kind} from 1 to {largest}, not {nside}.")
    return int(nside)


def count_pixels(nside: int) -> int:
    """The size of a map. An Nside of 0 stands for one pixel that holds the whole sky."""
    return 12 * nside**2 or 1


def parent_pixels(nside: int, coarse: int) -> np.ndarray:
    """For each RING pixel of `nside`, the RING pixel that holds it at `coarse`, if that is the lower."""
    import healpy

    pixels = np.arange(count_pixels(nside))
    if coarse >= nside:
        return pixels
    if not coarse:
        return 0 * pixels
    return healpy.nest2ring(coarse, healpy.ring2nest(nside, pixels) // (nside // coarse) ** 2)
