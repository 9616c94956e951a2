"""The YAML file that describes an instrument."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeVar

import pydantic

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.files.yaml import Strict, read_yaml, validated
from zododask.geometry.trajectory import Trajectory
from zododask.model.instrument.bands import DIRBE_BANDS, Band, resolve_bands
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
    frame: str = "ecliptic"
    centre: str = "sun"


class _InstrumentFile(Strict):
    version: Literal[1] = 1
    name: str | None = None
    observer: _TrajectoryEntry | tuple[float, float, float] | str = "earth"
    unit: str = "MJy/sr"
    beam: str | None = None
    weighting: str = "energy"
    convention: float | str = "constant-i-nu"
    bands: dict[str, _BandEntry] = pydantic.Field(min_length=1, max_length=MOST_BANDS)

    @pydantic.field_validator("bands", mode="before")
    @classmethod
    def _expand_shorthand(cls, bands: Any) -> Any:
        """Allow `name: 25um`, and a plain list of wavelengths or DIRBE bands."""
        if isinstance(bands, list) and all(isinstance(band, str) for band in bands):
            bands = {band.name: spec for spec in bands for band in resolve_bands(spec)}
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
    try:
        return build(
            file.name or Path(path).stem,
            tuple(bands),
            _observer(file, folder),
            file.unit,
            _degrees(file.beam),
        )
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
        band = Band.top_hat(*entry.edges, name, **options)
    elif nominal in DIRBE_BANDS:
        band = replace(resolve_bands(nominal)[0], name=name)
    elif nominal:
        band = Band.monochromatic(nominal, name)
    else:
        raise ZododaskError("needs a wavelength, a frequency, two edges or a response table.")
    if entry.noise is None:
        return band
    return replace(band, noise=float(entry.noise / unit_factors([band], file.unit)[0]))


def _relative_to(folder: Path, name: str) -> Path:
    return folder / Path(name.replace("\\", "/")).expanduser()


def _observer(file: _InstrumentFile, folder: Path) -> Any:
    entry = file.observer
    if isinstance(entry, _TrajectoryEntry):
        return Trajectory.read(_relative_to(folder, entry.trajectory), entry.unit, entry.frame, entry.centre)
    return _relative_to(folder, entry) if isinstance(entry, str) and Path(entry).suffix else entry


def _degrees(angle: str | None) -> float:
    from astropy.coordinates import Angle
    from astropy.units import UnitsError

    try:
        return float(Angle(angle or "0 deg").deg)
    except (ValueError, UnitsError):
        raise ZododaskError(
            f"beam: {angle!r} is not an angle with its unit, such as 0.7 deg or 5 arcmin."
        ) from None
