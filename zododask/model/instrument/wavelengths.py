"""Wavelengths and frequencies, as Quantities or as text."""

import re
from typing import Any

import numpy as np

from zododask.errors import ZododaskError

QUANTITY = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([^\W\d]\w*)\s*")
_UNIT_SPELLINGS = {
    **{unit.lower(): unit for unit in ("um", "nm", "mm", "AA", "MHz", "GHz", "THz")},
    **dict.fromkeys(("µm", "μm", "micron", "microns", "micrometer", "micrometers", "micrometre"), "um"),
    **dict.fromkeys(("å", "ang", "angstrom", "angstroms", "ångström"), "AA"),
    **dict.fromkeys(("nanometer", "nanometers", "nanometre"), "nm"),
}


def spectral_quantity(value: Any) -> Any:
    """A scalar Quantity from a Quantity, or from text such as "25um"."""
    import astropy.units as u

    if isinstance(value, str) and (match := QUANTITY.fullmatch(value)):
        return float(match[1]) * spectral_unit(match[2])
    if isinstance(value, u.Quantity) and value.isscalar:
        return value
    raise ZododaskError(
        f"{value!r} is not one wavelength or frequency with its unit, such as 25um or 857GHz."
    )


def spectral_unit(text: str) -> Any:
    """The unit of wavelength, frequency or wavenumber that `text` names."""
    import astropy.units as u

    unit = u.Unit(_UNIT_SPELLINGS.get(text.strip().lower(), text.strip()), parse_strict="silent")
    if not unit.is_equivalent(u.um, u.spectral()):
        raise ZododaskError(f"{text!r} is not a unit of wavelength or frequency (um, nm, mm, GHz, ...).")
    return unit


def in_microns(quantity: Any) -> Any:
    import astropy.units as u

    if not isinstance(quantity, u.Quantity) or not quantity.unit.is_equivalent(u.um, u.spectral()):
        raise ZododaskError("a wavelength or frequency needs its unit, as in 25 * u.um or 857 * u.GHz.")
    if not np.all(np.isfinite(quantity.value) & (quantity.value > 0)):
        raise ZododaskError("a wavelength or frequency must be positive and finite.")
    # Rounded, so that 25000 nm is exactly 25 µm and the end of a model's range stays inside it.
    return np.round(quantity.astype(float).to_value(u.um, u.spectral()), 11)
