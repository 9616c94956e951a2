"""The TOD store's layout. Writing, reading and validation all use this one declaration."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from zododask.errors import unknown_name

FORMAT = "zododask-tod"
FORMAT_VERSION = 1
# What `to_zarr` writes: the opened Dataset as it is, with `mjd` and `sample` but no table of days.
SAVED_VERSION = 2

# Bits 0 to 12 are in Commander's order.
_FLAG_NAMES = (
    *("north_belt", "south_belt", "saa", "excess_noise", "bad_data"),
    *("moon", "mercury", "venus", "mars", "jupiter", "saturn", "uranus", "neptune"),
    *("attitude_not_definitive", "attitude_coarse", "attitude_merged"),
    *("slewing", "special_pointing", "ascending", "leading"),
)
FLAGS = {name: 1 << bit for bit, name in enumerate(_FLAG_NAMES)}
DEFAULT_FLAG_CUT = (*_FLAG_NAMES[:13], "slewing", "special_pointing")
NEVER_WRITTEN = 0xFFFFFFFF


def flag_bits(names: Iterable[str] | None, attrs: Mapping[str, Any] | None = None) -> int:
    """The named flags, or with None the default cut, as one integer.

    `attrs` are those of a store's `flag`, since a store may name its bits in its own way.
    """
    attrs = {**VARIABLES["flag"].attrs, **(attrs or {})}
    masks = dict(zip(attrs["flag_meanings"].split(), attrs["flag_masks"], strict=True))
    bits = 0
    for name in attrs["default_cut"].split() if names is None else names:
        if name not in masks:
            raise unknown_name("flag", name, masks)
        bits |= int(masks[name])
    return bits


def whole_flags(flag: Any) -> Any:
    """Flags as integers. Masking turns them into floats, and a masked sample then has every flag."""
    if flag.dtype.kind == "f":
        flag = np.where(np.isnan(flag), NEVER_WRITTEN, flag.astype(np.float64))
    return flag.astype(np.uint32)


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]
    dtype: str
    units: str
    description: str

    @property
    def fill_value(self) -> Any:
        """What a chunk that was never written holds."""
        return {"float32": np.nan, "float64": np.nan, "uint32": NEVER_WRITTEN}.get(self.dtype)

    @property
    def attrs(self) -> dict[str, Any]:
        attrs: dict[str, Any] = {"long_name": self.description} | (
            {"units": self.units} if self.units else {}
        )
        if self.name == "flag":
            attrs["flag_masks"] = list(FLAGS.values())
            attrs["flag_meanings"] = " ".join(FLAGS)
            attrs["default_cut"] = " ".join(DEFAULT_FLAG_CUT)
        return attrs


_STREAM = ("band", "detector")
_BEAM = ("beam_period", *_STREAM)

VARIABLES = {
    variable.name: variable
    for variable in (
        Variable("signal", (*_STREAM, "time"), "float32", "MJy/sr", "brightness; NaN where there is none"),
        Variable("flag", (*_STREAM, "time"), "uint32", "", "named quality bits"),
        Variable("direction", ("time", "xyz"), "float32", "", "unit vector of the boresight"),
        Variable("attack", ("time", "xyz"), "float32", "", "unit vector along the scan; optional"),
        Variable("time", ("time",), "float64", "days since 1858-11-17", "time in UTC, never decreasing"),
        Variable("band", ("band",), "str", "", "name of the band"),
        Variable("detector", ("detector",), "str", "", "name of the detector"),
        Variable("xyz", ("xyz",), "str", "", "axis of the ecliptic frame"),
        Variable("present", _STREAM, "bool", "", "whether the band has this detector"),
        Variable("noise", _STREAM, "float64", "MJy/sr", "white noise per sample; NaN if unknown"),
        Variable("beam_start", ("beam_period",), "float64", "MJD", "when a set of beam offsets begins"),
        Variable("beam_in_scan", _BEAM, "float64", "rad", "beam offset along attack"),
        Variable("beam_cross_scan", _BEAM, "float64", "rad", "beam offset along direction × attack"),
        Variable("ephemeris_mjd", ("ephemeris",), "float64", "MJD", "times of the positions"),
        Variable("observer_position", ("ephemeris", "xyz"), "float64", "AU", "heliocentric observer"),
        Variable("earth_position", ("ephemeris", "xyz"), "float64", "AU", "heliocentric Earth"),
        Variable("day_mjd", ("day",), "int64", "MJD", "each UTC day that has samples"),
        Variable("day_samples", ("day",), "int64", "", "how many samples the day has"),
        Variable("true_dust", ("sky_pixel",), "float64", "MJy/sr", "simulated dust amplitude; optional"),
        Variable("true_stars", ("sky_pixel",), "float64", "", "simulated star template; optional"),
        Variable(
            "true_static", ("band", "solar_pixel"), "float64", "MJy/sr", "simulated static map; optional"
        ),
    )
}
OPTIONAL = ("attack", "true_dust", "true_stars", "true_static")
# The variables that grow with the number of samples. All others are small.
ALONG_TIME = tuple(name for name, variable in VARIABLES.items() if "time" in variable.dims)
