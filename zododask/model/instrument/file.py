"""The YAML file that describes an instrument."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
import pydantic

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.files.yaml import Strict, read_yaml, validated
from zododask.geometry.trajectory import Trajectory
from zododask.model.instrument.bandpass import WEIGHTINGS, in_convention, known_word
from zododask.model.instrument.bands import Band, named_band, resolve_bands, unknown_band
from zododask.model.instrument.missions import mission_bands
from zododask.model.instrument.named import usual_observer
from zododask.model.instrument.units import unit_factors

MOST_BANDS = 1000
_Built = TypeVar("_Built")


class _BandEntry(Strict):
    wavelength: str | None = None
    frequency: str | None = None
    edges: tuple[str, str] | None = None
    response: str | None = None
    axis_unit: str | None = None
    column: int | str | None = None
    weighting: str | None = None
    convention: float | str | None = None
    noise: float | None = pydantic.Field(None, gt=0, allow_inf_nan=False)


class _TrajectoryEntry(Strict):
    trajectory: str
    unit: str | None = None
    frame: str | None = None
    centre: str | None = None


class _InstrumentFile(Strict):
    version: Literal[1] = 1
    name: str | None = None
    observer: _TrajectoryEntry | tuple[float, float, float] | str | None = None
    unit: str = "MJy/sr"
    beam: str | None = None
    weighting: str | None = None
    convention: float | str = "constant-i-nu"
    bands: dict[str, _BandEntry] = pydantic.Field(min_length=1, max_length=MOST_BANDS)

    @pydantic.field_validator("bands", mode="before")
    @classmethod
    def _expand_shorthand(cls, bands: Any) -> Any:
        """Allow `name: 25um`, and a plain list of wavelengths or named bands."""
        if isinstance(bands, list) and bands and all(isinstance(band, str) for band in bands):
            bands = ",".join(bands)
        if isinstance(bands, str):
            bands = {resolve_bands(spec)[0].name: spec.strip() for spec in bands.split(",")}
        if not isinstance(bands, dict):
            raise ValueError(
                "should have one line 'name: wavelength' or 'name: {response: FILE}' for each band."
            )
        return {
            name: entry if isinstance(entry, dict) else {"wavelength": entry} for name, entry in bands.items()
        }


def read_instrument(path: PathLike, build: Callable[..., _Built]) -> _Built:
    """Call `build(name, bands, observer, unit, beam_fwhm_deg)` with the file's content."""
    file = validated(_InstrumentFile, read_yaml(path), str(path))
    folder = Path(path).expanduser().parent
    bands = []
    for name, entry in file.bands.items():
        try:
            bands.append(_band(name, entry, file, folder))
        except ZododaskError as error:
            raise ZododaskError(f"{path}: bands.{name}: {error}") from None
    named = [band for name, entry in file.bands.items() if (band := _named(name, entry))]
    try:
        observer = _observer(file, folder, named)
        return build(file.name or Path(path).stem, tuple(bands), observer, file.unit, _degrees(file.beam))
    except ZododaskError as error:
        raise ZododaskError(f"{path}: {error}") from None


def _band(name: str, entry: _BandEntry, file: _InstrumentFile, folder: Path) -> Band:
    if not name or any(mark in name for mark in ",/\\"):
        raise ZododaskError("a band's name becomes part of file names, so it cannot hold a comma or a slash.")
    if (entry.wavelength and entry.frequency) or (entry.edges and entry.response):
        raise ZododaskError("give only one of wavelength and frequency, and only one of edges and response.")
    nominal = entry.wavelength or entry.frequency
    options: dict[str, Any] = {
        "nominal": nominal,
        "weighting": entry.weighting or file.weighting,
        "convention": file.convention if entry.convention is None else entry.convention,
    }
    if entry.response:
        table = _relative_to(folder, entry.response)
        band = Band.from_file(table, name, unit=entry.axis_unit, column=entry.column, **options)
    elif entry.edges:
        band = Band.top_hat(*entry.edges, name, **options | {"weighting": options["weighting"] or "energy"})
    elif named := _named(name, entry):
        band = replace(_as_entry_asks(named, entry), name=name)
    elif nominal and nominal[0].isalpha():
        raise unknown_band(nominal)
    elif nominal:
        band = Band.monochromatic(nominal, name)
    else:
        raise ZododaskError("needs a wavelength, a frequency, two edges or a response table.")
    if entry.noise is None:
        return band
    return replace(band, noise=float(entry.noise / unit_factors([band], file.unit)[0]))


def _named(name: str, entry: _BandEntry) -> Band | None:
    """The built-in band that an entry names, in place of a wavelength or by its own name alone."""
    if entry.response or entry.edges:
        return None
    return named_band(entry.wavelength or entry.frequency or name)


def _as_entry_asks(band: Band, entry: _BandEntry) -> Band:
    """A named band, in another colour convention if its own entry gives one."""
    own = mission_bands()[band.name].weighting if band.name in mission_bands() else "energy"
    if entry.weighting and known_word("weighting", entry.weighting, WEIGHTINGS) != own:
        raise ZododaskError(f"weighting: that of {band.name} is {own}, and cannot be changed. Leave it out.")
    if entry.convention is None:
        return band
    nodes, weights = np.array(band.nodes_um), np.array(band.weights)
    return replace(band, weights=tuple(in_convention(nodes, weights, band.wavelength_um, entry.convention)))


def _relative_to(folder: Path, name: str) -> Path:
    return folder / Path(name.replace("\\", "/")).expanduser()


def _observer(file: _InstrumentFile, folder: Path, named: list[Band]) -> Any:
    entry = file.observer
    if entry is None:
        try:
            return usual_observer(named) or "earth"
        except ZododaskError as error:
            raise ZododaskError(
                f"observer is missing, and {error}".replace("observer=...", "that key")
            ) from None
    if isinstance(entry, _TrajectoryEntry):
        stated = entry.model_dump(exclude={"trajectory"}, exclude_none=True)
        keywords = {key: word.strip().lower() for key, word in stated.items()}
        return Trajectory.read(_relative_to(folder, entry.trajectory), **keywords)
    return _relative_to(folder, entry) if isinstance(entry, str) and Path(entry).suffix else entry


def _degrees(angle: str | None) -> float:
    from astropy.coordinates import Angle
    from astropy.units import UnitsError

    try:
        return float(Angle((angle or "0 deg").lower()).deg)
    except (ValueError, UnitsError):
        raise ZododaskError(
            f"beam: {angle!r} is not an angle with its unit, such as 0.7 deg or 5 arcmin."
        ) from None
