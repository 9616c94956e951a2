"""The one check of a HEALPix resolution."""

import numbers
from typing import Any

from zododask.errors import ZododaskError


def check_nside(nside: Any, largest: int, name: str = "nside", power_of_two: bool = True) -> int:
    """Check an Nside and return it as an int. `name` is for the error. RING maps need no power of two."""
    whole = isinstance(nside, numbers.Real) and 1 <= float(nside) <= largest and float(nside).is_integer()
    if not whole or (power_of_two and int(nside).bit_count() != 1):
        kind = "a power of 2" if power_of_two else "a whole number"
        raise ZododaskError(f"{name}: must be {kind} from 1 to {largest}, not {nside}.")
    return int(nside)
