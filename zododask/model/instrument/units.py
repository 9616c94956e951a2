"""The units of a band's brightness. Each that is written is also read."""

import re
import unicodedata
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from zododask.errors import ZododaskError, ZododaskWarning, unknown_name
from zododask.model.instrument.bands import Band
from zododask.model.instrument.response import SECOND_RADIATION_UM_K

MAGNITUDES = "ABmag/arcsec2"
UNITS = ("MJy/sr", "kJy/sr", "Jy/sr", "uJy/arcsec2", MAGNITUDES, "nW/m2/sr", "K_CMB", "mK_CMB", "uK_CMB")
CMB_TEMPERATURE_K = 2.7255
# Shortward of this the CMB is too faint to be a unit: 1 MJy/sr is over 1e14 K_CMB.
SHORTEST_CMB_UM = 100.0
_LIGHT_SPEED_UM_HZ = 2.99792458e14
_RAYLEIGH_JEANS_MJY_UM2_PER_K = 2 * 1.380649e-23 * 1e12 * 1e20  # 2k/λ²
_PREFIXED = {"MJy/sr": 1.0, "kJy/sr": 1e3, "Jy/sr": 1e6, "K_CMB": 1.0, "mK_CMB": 1e3, "uK_CMB": 1e6}
_PREFIXED["uJy/arcsec2"] = 1e12 * (np.pi / 648_000) ** 2
_AB_OF_ONE_MICROJANSKY = 23.9
# In MJy/sr the sky is never this bright, and in mJy/sr never this faint.
_BETWEEN_MILLI_AND_MEGA = 1e5


def _normalised(text: str) -> str:
    """Letter case is dropped, but for the M of mega."""
    text = unicodedata.normalize("NFKC", text).replace("μ", "u").replace("−", "-").replace("-1", "")
    text = re.sub(r"[\s/()^*_.-]|\bper\b", "", text)
    text = re.sub(r"^M(?=Jy|JY|K)", "mega", text).lower()
    return text.replace("magab", "abmag").replace("srm2", "m2sr")


def _known(unit: object) -> str | None:
    return next((name for name in UNITS if _normalised(str(unit)) == _normalised(name)), None)


def resolve_unit(unit: object) -> str:
    """One of UNITS, from any usual spelling of it or from an astropy unit."""
    if name := _known(unit):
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
    if name == MAGNITUDES:
        raise ZododaskError(
            f"{name} is for predictions. Noise and maps need a linear unit, such as uJy/arcsec2."
        )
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


def in_unit(light: np.ndarray, bands: Sequence[Band], unit: str, error: bool = False) -> np.ndarray:
    """Light (..., band, n) from MJy/sr into one of UNITS, in place.

    With `error`, the last entry of the first axis is the error of the first.
    """
    light *= unit_factors(bands, "uJy/arcsec2" if unit == MAGNITUDES else unit)[:, None]
    if unit == MAGNITUDES:
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = light[-1] / light[0]
            light[...] = _AB_OF_ONE_MICROJANSKY - 2.5 * np.log10(light)
        if error:
            light[-1] = 2.5 / np.log(10) * relative
    return light


def to_mjy_sr(values: np.ndarray, unit: str, band: Band, where: str) -> np.ndarray:
    """A file's values; with no unit they are MJy/sr. νI_ν and I_λ are at the nominal wavelength."""
    import astropy.units as u

    if (name := _known(unit)) == "MJy/sr" or _normalised(unit) in ("", "1", "unknown"):
        return values
    if _normalised(unit) == "mjysr":
        # Many write mJy or mjy for MJy. The two are so far apart that the values tell which is meant.
        is_milli = np.sum(np.abs(values) > _BETWEEN_MILLI_AND_MEGA) > np.sum(np.isfinite(values)) / 2
        if "mJy" in unit and not is_milli:
            message = (
                f"{where}: the values are too faint for {unit}, and were read as MJy/sr. Correct the unit."
            )
            warnings.warn(message, ZododaskWarning, stacklevel=2)
        return values * (1e-9 if is_milli else 1)
    if name == MAGNITUDES:
        values, name = 10 ** (0.4 * (_AB_OF_ONE_MICROJANSKY - values)), "uJy/arcsec2"
    try:
        if name and name.endswith("CMB"):
            return values / unit_factors([band], name)[0]
        first, *divisors = (name or unit).split("/")
        text = f"{first}/({' '.join(divisors)})" if divisors[1:] else name or unit
        return values * u.Unit(text).to(
            u.MJy / u.sr, equivalencies=u.spectral_density(band.wavelength_um * u.um)
        )
    except ZododaskError as error:
        raise ZododaskError(f"{where}: {error}") from None
    except (ValueError, TypeError):
        raise ZododaskError(
            f"{where}: {unit!r} is not a surface brightness such as {', '.join(UNITS)}."
        ) from None
