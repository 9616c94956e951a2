"""The units in which a band's brightness can be given."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from zododask.errors import ZododaskError, unknown_name
from zododask.model.instrument.bands import Band
from zododask.model.instrument.response import SECOND_RADIATION_UM_K

UNITS = ("MJy/sr", "kJy/sr", "Jy/sr", "nW/m2/sr", "K_CMB", "mK_CMB", "uK_CMB")
CMB_TEMPERATURE_K = 2.7255
# Shortward of this the CMB is too faint to be a unit: 1 MJy/sr is over 1e14 K_CMB.
SHORTEST_CMB_UM = 100.0
_LIGHT_SPEED_UM_HZ = 2.99792458e14
_RAYLEIGH_JEANS_MJY_UM2_PER_K = 2 * 1.380649e-23 * 1e12 * 1e20  # 2k/λ²
_PREFIXED = {"MJy/sr": 1.0, "kJy/sr": 1e3, "Jy/sr": 1e6, "K_CMB": 1.0, "mK_CMB": 1e3, "uK_CMB": 1e6}


def _normalised(text: str) -> str:
    text = text.replace("²", "2").replace("µ", "u").replace("μ", "u").replace("-1", "").replace("-2", "2")
    return re.sub(r"[\s/()^*_]", "", text).replace("cmb", "CMB")


def resolve_unit(unit: object) -> str:
    """One of UNITS, from any usual spelling of it or from an astropy unit."""
    for name in UNITS:
        if _normalised(str(unit)) in (_normalised(name), _normalised(name).replace("m2sr", "srm2")):
            return name
    raise unknown_name("unit", unit, UNITS)


def cmb_slope(wavelength_um: NDArray[np.float64]) -> NDArray[np.float64]:
    """dB_ν/dT at the temperature of the CMB, in MJy/sr/K."""
    x = SECOND_RADIATION_UM_K / (wavelength_um * CMB_TEMPERATURE_K)
    return _RAYLEIGH_JEANS_MJY_UM2_PER_K / wavelength_um**2 * x**2 * np.exp(-x) / np.expm1(-x) ** 2


def unit_factors(bands: Sequence[Band], unit: object) -> NDArray[np.float64]:
    """For each band, the factor that turns MJy/sr into `unit`.

    nW/m2/sr is νI_ν at the nominal frequency. K_CMB is the change of the CMB's temperature that gives
    the same signal through the band.
    """
    name = resolve_unit(unit)
    if name == "nW/m2/sr":
        return np.array([1e-11 * _LIGHT_SPEED_UM_HZ / band.wavelength_um for band in bands])
    if not name.endswith("CMB"):
        return np.full(len(bands), _PREFIXED[name])
    for band in bands:
        if band.wavelength_um < SHORTEST_CMB_UM:
            raise ZododaskError(
                f"band {band.name!r}: {name} has no meaning at {band.wavelength_um:g} µm, where the CMB "
                f"has no light. It needs {SHORTEST_CMB_UM:g} µm or more; use MJy/sr."
            )
    return _PREFIXED[name] / np.array([cmb_slope(np.array(band.nodes_um)) @ band.weights for band in bands])
