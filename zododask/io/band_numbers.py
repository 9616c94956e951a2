"""Options of ingest that take one number for all bands, or a number for each of some bands."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, unknown_name


def numbers_by_band(
    given: Any, bands: Sequence[str], option: str, is_valid: Callable[[float], bool], expected: str
) -> dict[str, float]:
    """The number of each band that has one. `expected` describes a valid number, for the message."""
    by_band = given if isinstance(given, Mapping) else dict.fromkeys(bands, given)
    for band, number in by_band.items():
        if band not in bands:
            raise unknown_name("band", band, bands, option)
        if not isinstance(number, int | float | np.number) or not is_valid(float(number)):
            raise ZododaskError(f"{option}: {number!r} is not {expected}.")
    return {band: float(number) for band, number in by_band.items()}


def as_setting(by_band: Mapping[str, float]) -> list[str]:
    """The numbers as a store records them, and as the command takes them."""
    return [f"{band}={number:g}" for band, number in sorted(by_band.items())]
