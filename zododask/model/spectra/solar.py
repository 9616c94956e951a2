"""The spectrum of the Sun."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zododask.model.instrument.response import SECOND_RADIATION_UM_K

Array = NDArray[np.float64]

SUN_RADIUS_AU = 695700 / 149597870.7
# 2hc/λ³ times the Sun's solid angle at 1 AU, in MJy µm³.
DISC_MJY_UM3 = 3.972891714e13 * np.pi * SUN_RADIUS_AU**2


@cache
def _temperatures() -> Array:
    with (files(__package__) / "solar_spectrum.csv").open(encoding="utf-8") as table:
        return np.loadtxt(table, delimiter=",", unpack=True)


def solar_flux(wavelength_um: Any) -> Array:
    """F_ν at 1 AU, in MJy: ASTM E-490, smoothed. Beyond 0.15 to 300 µm, a blackbody continues it."""
    known_um, known_k = _temperatures()
    wavelength_um = np.asarray(wavelength_um, dtype=float)
    x = SECOND_RADIATION_UM_K / wavelength_um / np.interp(np.log(wavelength_um), np.log(known_um), known_k)
    return DISC_MJY_UM3 / wavelength_um**3 * np.exp(-x) / -np.expm1(-x)
