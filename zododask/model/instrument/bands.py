"""Bands: one wavelength, or a bandpass reduced to a few quadrature nodes."""

import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from zododask.errors import UnknownNameError, ZododaskError, unknown_name
from zododask.model.instrument.bandpass import bandpass_rule
from zododask.model.instrument.missions import mission_bands
from zododask.model.instrument.response import without_endless_rows
from zododask.model.instrument.response_file import read_response
from zododask.model.instrument.wavelengths import QUANTITY, in_microns, spectral_quantity

DIRBE_BANDS = tuple(
    f"dirbe-{um}" for um in ("1.25", "2.2", "3.5", "4.9", "12", "25", "60", "100", "140", "240")
)


@dataclass(frozen=True)
class Band:
    """What a detector reports for a spectrum: Σ weights[k] I_ν(nodes_um[k]), in MJy/sr.

    Make one with `monochromatic`, `top_hat`, `from_response` or `from_file`. Wherever a band is asked for, a
    name such as "dirbe-25" or "jwst-f444w", or a wavelength such as "25um", will do too.

    Parameters
    ----------
    name : str
        It labels results and is part of file names.
    wavelength_um : float
        The nominal wavelength, in µm.
    nodes_um, weights : tuple of float
        The quadrature rule that stands for the bandpass.
    flat : bool
        Whether emissivity, albedo and sunlight are constant in the band, at their values at `wavelength_um`.
    noise : float, optional
        The white noise of one sample, in MJy/sr.

    Examples
    --------
    >>> import zododask as zd
    >>> zd.Band("line", 25.0, (25.0,), (1.0,))
    Band('line', 25 µm, monochromatic)
    """

    name: str
    wavelength_um: float
    nodes_um: tuple[float, ...]
    weights: tuple[float, ...]
    flat: bool = False
    noise: float | None = None

    def __post_init__(self) -> None:
        # Tuples of plain floats keep a band hashable, and storable as JSON.
        object.__setattr__(self, "wavelength_um", float(self.wavelength_um))
        object.__setattr__(self, "nodes_um", tuple(map(float, self.nodes_um)))
        object.__setattr__(self, "weights", tuple(map(float, self.weights)))
        if not self.nodes_um or len(self.nodes_um) != len(self.weights):
            raise ZododaskError(f"band {self.name!r}: needs as many weights as nodes, and at least one.")
        if not all(0 < value < math.inf for value in (self.wavelength_um, *self.nodes_um, *self.weights)):
            raise ZododaskError(f"band {self.name!r}: wavelengths and weights must be positive and finite.")
        if self.noise is not None and not 0 < self.noise < math.inf:
            raise ZododaskError(f"band {self.name!r}: noise must be positive, not {self.noise}.")

    def __repr__(self) -> str:
        kind = "monochromatic" if len(self.nodes_um) == 1 else f"bandpass of {len(self.nodes_um)} nodes"
        return f"Band({self.name!r}, {self.wavelength_um:g} µm, {kind})"

    @classmethod
    def monochromatic(cls, wavelength: Any, name: str | None = None, noise: float | None = None) -> "Band":
        """Make a band of one wavelength.

        Parameters
        ----------
        wavelength : Quantity or str
            A wavelength or a frequency, such as "25um" or "857 GHz".
        name : str, optional
            The band's name. By default it is the wavelength as given.
        noise : float, optional
            The white noise of one sample, in MJy/sr.

        Returns
        -------
        Band

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Band.monochromatic("857 GHz")
        Band('857GHz', 349.816 µm, monochromatic)
        """
        quantity = spectral_quantity(wavelength)
        microns = float(in_microns(quantity))
        unit = "um" if quantity.unit == "um" else quantity.unit.to_string().replace(" ", "")
        return cls(name or f"{quantity.value:.10g}{unit}", microns, (microns,), (1.0,), noise=noise)

    @classmethod
    def from_response(
        cls,
        axis: Any,
        response: Any,
        name: str | None = None,
        *,
        nominal: Any = None,
        weighting: str = "energy",
        convention: str | float = "constant-i-nu",
        flat: bool = False,
        noise: float | None = None,
    ) -> "Band":
        """Make a bandpass from a tabulated response R.

        The band reports ∫ R I_ν dν / ∫ R (ν/ν0)^index dν.

        Parameters
        ----------
        axis : Quantity
            The wavelengths or frequencies of the table's rows, in any order.
        response : array_like
            R at each row. Its scale does not matter.
        name : str, optional
            The band's name. By default it is made from the nominal wavelength.
        nominal : Quantity or str, optional
            ν0, or its wavelength. By default it is the response's mean frequency.
        weighting : {"energy", "photon"}
            With "photon", R is a response per photon, and dν becomes dν/ν.
        convention : {"constant-i-nu", "constant-nu-i-nu", "rayleigh-jeans"} or float
            The index: 0, −1 or 2 for these names, or the number given.
        flat : bool
            Whether emissivity, albedo and sunlight are constant in the band.
        noise : float, optional
            The white noise of one sample, in MJy/sr.

        Returns
        -------
        Band

        Examples
        --------
        >>> import zododask as zd
        >>> import astropy.units as u
        >>> zd.Band.from_response([14, 15, 24, 25] * u.um, [0, 0.9, 1, 0], nominal="18um").name
        'bandpass-18um'
        """
        values = np.asarray(getattr(response, "value", response), dtype=float)
        axis, values = without_endless_rows(axis, values)
        nominal_um = None if nominal is None else float(in_microns(spectral_quantity(nominal)))
        microns = np.asarray(in_microns(axis), dtype=float)
        nominal_um, nodes, weights = bandpass_rule(microns, values, nominal_um, weighting, convention, flat)
        return cls(name or f"bandpass-{nominal_um:.4g}um", nominal_um, nodes, weights, flat, noise)

    @classmethod
    def top_hat(cls, one_edge: Any, other_edge: Any, name: str | None = None, **options: Any) -> "Band":
        """Make a bandpass of constant response.

        Parameters
        ----------
        one_edge, other_edge : Quantity or str
            Two wavelengths or frequencies, in either order.
        name : str, optional
            The band's name. By default it is made from the nominal wavelength.
        **options
            The keywords of `from_response`.

        Returns
        -------
        Band

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Band.top_hat("7um", "11um", "scout-9", nominal="9um").wavelength_um
        9.0
        """
        import astropy.units as u

        edges = [in_microns(spectral_quantity(edge)) for edge in (one_edge, other_edge)]
        return cls.from_response(edges * u.um, [1.0, 1.0], name, **options)

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], name: str | None = None, *, unit: str | None = None, **options: Any
    ) -> "Band":
        """Read a bandpass from a table of wavelength or frequency, and response.

        Parameters
        ----------
        path : str or path
            A text table.
        name : str, optional
            The band's name. By default it is the file's.
        unit : str, optional
            The unit of the wavelengths or frequencies, if their heading has none.
        **options
            The keywords of `from_response`, and `column`: the response's heading, or its number from 1.

        Returns
        -------
        Band

        Examples
        --------
        >>> import zododask as zd
        >>> with open("scout-18.csv", "w") as file:
        ...     print("wavelength (um),response", "14,0", "15,0.9", "24,1", "25,0", sep="\\n", file=file)
        >>> zd.Band.from_file("scout-18.csv", weighting="photon").name
        'scout-18'
        """
        axis, response, weighting = read_response(path, unit, options.pop("column", None))
        options["weighting"] = options.get("weighting") or weighting
        try:
            return cls.from_response(axis, response, name or Path(path).stem, **options)
        except ZododaskError as error:
            raise ZododaskError(f"{path}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        """Describe the band in plain JSON types.

        Returns
        -------
        dict
            What `from_dict` takes.

        Examples
        --------
        >>> import zododask as zd
        >>> zd.Band.monochromatic("25um").to_dict()["nodes_um"]
        [25.0]
        """
        return {**asdict(self), "nodes_um": list(self.nodes_um), "weights": list(self.weights)}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Band":
        """Make a band from its description.

        Parameters
        ----------
        fields : mapping
            What `to_dict` returned.

        Returns
        -------
        Band

        Examples
        --------
        >>> import zododask as zd
        >>> band = zd.Band.monochromatic("25um")
        >>> zd.Band.from_dict(band.to_dict()) == band
        True
        """
        try:
            return cls(**fields)
        except TypeError as error:
            raise ZododaskError(f"not the description of a band: {error}") from None


@cache
def _dirbe_bands() -> dict[str, Band]:
    table = json.loads((files(__package__) / "dirbe_bands.json").read_text("utf-8"))
    return {fields["name"]: Band.from_dict(fields) for fields in table["bands"]}


@cache
def _mission_band(name: str) -> Band:
    entry = mission_bands()[name]
    return Band(name, *bandpass_rule(*entry.curve(), entry.nominal_um, entry.weighting, entry.convention))


def named_band(text: str) -> Band | None:
    """The band that has this name, in any letter case, if there is one."""
    name = text.strip().lower()
    if name in DIRBE_BANDS:
        return _dirbe_bands()[name]
    return _mission_band(name) if name in mission_bands() else None


def unknown_band(text: str) -> UnknownNameError:
    """The error for a name that no band has. It suggests first the names that hold each word of `text`."""
    names, words = (*DIRBE_BANDS, *mission_bands()), re.findall(r"[a-z0-9.]+", text.lower())
    advice = (
        "`zododask bands` lists the names. A wavelength or frequency with its unit, such as 25um or 857GHz, "
        "is a band too."
    )
    cameras = {name: f"{name} {band.camera}" for name, band in mission_bands().items()}
    instruments = {word for band in mission_bands().values() for word in (band.mission, band.camera)}
    words = [next(iter(get_close_matches(word, instruments, 1, 0.75)), word) for word in words]
    near = [name for name in names if words and all(word in cameras.get(name, name) for word in words)]
    if not near:
        return unknown_name("band", text, names, advice=advice)
    listed = ", ".join(near[:6] + ["..."] * (len(near) > 6))
    return UnknownNameError(f"unknown band {text!r}. Did you mean {listed}? {advice}")


def _band_by_name(text: str) -> Band:
    name = text.strip()
    if band := named_band(name):
        return band
    if QUANTITY.fullmatch(name) and not name.lower().startswith("2mass"):
        return Band.monochromatic(name)
    raise unknown_band(name)


def _as_bands(specs: Any) -> list[Band]:
    if isinstance(specs, Band):
        return [specs]
    if isinstance(specs, str):
        return [_band_by_name(name) for name in specs.split(",")]
    if isinstance(specs, Mapping):
        return [Band.from_dict(specs)]
    if hasattr(specs, "unit") and hasattr(specs, "isscalar"):
        return [Band.monochromatic(quantity) for quantity in specs.ravel()]
    if isinstance(getattr(specs, "bands", None), tuple):  # an Instrument
        return list(specs.bands)
    if hasattr(specs, "ndim") and hasattr(specs, "dtype"):
        return _as_bands(np.asarray(specs).ravel().tolist())
    if isinstance(specs, Iterable) and not isinstance(specs, bytes):
        return [band for spec in specs for band in _as_bands(spec)]
    raise ZododaskError(
        f"{specs!r} is not a band. Give a name (dirbe-25), or a wavelength with its unit (25um)."
    )


def resolve_bands(specs: Any) -> tuple[Band, ...]:
    """Bands from one spec or many: a name, "25um", a Quantity, a Band or an Instrument."""
    bands = tuple(_as_bands(specs))
    if not bands:
        raise ZododaskError(
            "no band was given. Give a name (dirbe-25), or a wavelength with its unit (25um)."
        )
    seen: set[str] = set()
    for band in bands:
        if band.name in seen:
            raise ZododaskError(f"band {band.name!r} is given twice; each band needs a name of its own.")
        seen.add(band.name)
    return bands
