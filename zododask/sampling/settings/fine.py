"""The keys under `sky` that only a fine sky has: beams, outside maps and stars."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import healpy as hp
import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from zododask.data.selection.apply import selected_pixels
from zododask.errors import ZododaskError
from zododask.files.tables.options import TableOptions
from zododask.geometry.columns.angles import degrees_in
from zododask.io.beam_profile import read_profile
from zododask.io.healpix import read_averaged
from zododask.io.star_catalog import Catalog, read_catalog
from zododask.model.instrument.bands import Band, resolve_bands
from zododask.model.instrument.instrument import Instrument
from zododask.model.instrument.units import unit_factors
from zododask.sampling.settings.prior import Prior, PriorSpec
from zododask.sampling.settings.section import Names, RunInputs, Section, beside, naming, one_of
from zododask.sky.profile import Beam
from zododask.sky.skymap import SkyMap

_LONGEST_STAR_UM = 30.0
_WIDTH = re.compile(r"(\d*\.?\d+(?:e[-+]?\d+)?)\s*(\D*)", re.I)
_SQUARED = re.compile(r"(.+?)\s*(?:\^|\*\*)?\s*[2²]")


@dataclass(frozen=True, eq=False)
class OutsideMap:
    """Another survey's map, in MJy/sr and at its own beam: Galactic RING pixels at the sky's Nside.

    The `weight` is 1/σ², and 0 where the map is unseen. Only the pixels that are `selected` are data,
    though the others help to smooth them.
    """

    band: Band
    values: np.ndarray
    weight: np.ndarray
    beam: Beam
    zero_level: Prior
    digest: Mapping[str, Any]
    selected: Any = True

    def described(self) -> dict[str, Any]:
        return {"band": self.band.to_dict(), "beam": self.beam, **self.digest}


@dataclass(frozen=True, eq=False)
class StarSetup:
    """Star s gives band b the light `amplitude`[b] × α[s] × its flux, where α is 1 ± `flux_error`."""

    catalog: Catalog
    bands: tuple[str, ...]
    flux_error: float = 0.1
    amplitude: Prior = Prior(1.0)  # noqa: RUF009
    scatter: float = 0.0


@dataclass(frozen=True, eq=False)
class FineSetup:
    """The maps are held at `beam`. `beams` has the bands, and `template_beams` the templates, that differ."""

    beam: Beam = field(default_factory=Beam)
    beams: Mapping[str, Beam] = field(default_factory=dict)
    template_beams: Mapping[str, Beam] = field(default_factory=dict)
    outside: Mapping[str, OutsideMap] = field(default_factory=dict)
    stars: StarSetup | None = None
    zero_points: Mapping[str, float] = field(default_factory=dict)  # by band, their rms errors in MJy/sr

    def beam_of(self, name: str) -> Beam:
        """The beam at which a band is modelled. A sharper outside map is smoothed to the sky's."""
        if name not in self.outside:
            return self.beams.get(name, self.beam)
        return max(self.beam, self.outside[name].beam, key=lambda beam: beam.width)


class BeamSpec(Section):
    """In short: "dirbe", "none", a Gaussian's FWHM such as "5 arcmin", or the path of a profile."""

    name: Annotated[str, one_of("beam", "dirbe", "none")] | None = None
    fwhm_deg: FiniteFloat | None = None
    profile: str | None = None
    unit: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value
        text = str(value).strip()
        if not (width := _WIDTH.fullmatch(text)) or re.search(r"[./\\]", width[2]):
            return {"profile": text} if re.search(r"[./\\]\D", text) else {"name": text}
        if not (scale := degrees_in(width[2])) and float(width[1]):
            raise ZododaskError(f"{text!r} needs a unit of angle, as in 0.7 deg or 5 arcmin.")
        return {"fwhm_deg": float(width[1]) * (scale or 1.0)}

    def resolve(self, field: str, inputs: RunInputs) -> Beam:
        with naming(field):
            if [self.name, self.fwhm_deg, self.profile].count(None) != 2:
                raise ZododaskError("needs one of `name`, `fwhm_deg` and `profile`.")
            if self.profile is not None:
                return read_profile(beside(inputs.folder, self.profile), self.unit)
            return Beam.dirbe() if self.name == "dirbe" else Beam.gaussian(self.fwhm_deg or 0.0)


class OutsideSpec(Section):
    """`noise` and `zero_level` are in the map's unit. `scatter` is a share of a pixel's brightness."""

    path: str
    band: str
    beam: BeamSpec
    zero_level: PriorSpec
    instrument: str | None = None
    noise: FiniteFloat | None = Field(default=None, gt=0)
    variance_field: int | str | None = None
    scatter: FiniteFloat = Field(default=0.0, ge=0, le=1)
    unit: str | None = None
    frame: str | None = None
    ordering: str | None = None
    field: int | str = 0

    @model_validator(mode="after")
    def _one_noise(self) -> "OutsideSpec":
        if (self.noise is None) == (self.variance_field is None):
            raise ZododaskError("needs one of `noise` (the rms of a pixel) and `variance_field` (a column).")
        return self

    def resolve(self, name: str, inputs: RunInputs, nside: int) -> OutsideMap:
        place, path = f"sky.outside.{name}", beside(inputs.folder, self.path)
        beam, level = self.beam.resolve(f"{place}.beam", inputs), self.zero_level.resolve(Prior(0.0), place)
        with naming(f"{place}.band"):
            instrument = self.instrument and Instrument.resolve(beside(inputs.folder, self.instrument))
            (band,) = [instrument[self.band]] if instrument else resolve_bands([self.band])[:1]
        with naming(place):
            sky, n_inside = self._read(path, self.field, nside)
            factor = self._mjy_per_unit(path, sky.unit, band)
            variance = np.full(sky.values.size, (self.noise or 0.0) ** 2)
            if self.variance_field is not None:
                variance = self._variance(path, self.variance_field, nside, band, factor)
            seen = np.isfinite(sky.values) & (variance > 0)
            if not (seen & (selected := selected_pixels(inputs.selection, nside))).any():
                raise ZododaskError(f"{path}: no selected pixel has both a value and a variance above 0.")
        values = np.where(seen, sky.values, 0).astype(np.float32)
        variance = variance / n_inside + (self.scatter * values) ** 2
        weight = np.divide(1, variance, out=np.zeros(seen.size), where=seen).astype(np.float32)
        # The unit's factor is rounded differently by processors, so a chain knows the map without it.
        digest = {"values": values, "weight": weight, "unit": self.unit or sky.unit, "zero_level": level}
        level = Prior(*(factor * one for one in vars(level).values()))
        return OutsideMap(band, factor * values, weight / factor**2, beam, level, digest, selected)

    def _read(self, path: str, column: int | str, nside: int) -> tuple[SkyMap, float]:
        """A column in Galactic pixels of `nside`, and the number of the file's pixels in each."""
        sky, own = read_for(path, nside, self.frame, column, self.ordering)
        if own < nside:
            raise ZododaskError(f"{path}: has Nside {own}, and a map that is data needs sky.nside or more.")
        return SkyMap(in_galactic_pixels(sky, nside, whole=True), unit=sky.unit), (own / nside) ** 2

    def _mjy_per_unit(self, path: str, stated: str, band: Band) -> float:
        stated = "" if stated.lower() == "unknown" else stated
        if not (stated or self.unit):
            raise ZododaskError(f"{path}: the header gives no unit. Add `unit: K_CMB` or `unit: MJy/sr`.")
        with naming(path):
            try:
                in_header = [_mjy_per(stated, band)]
            except ZododaskError:
                if not self.unit:
                    raise
                in_header = []
        factors = in_header + ([_mjy_per(self.unit, band)] if self.unit else [])
        if not np.isclose(factors[0], factors[-1]):
            raise ZododaskError(f"{path}: its header says {stated}, but the unit given is {self.unit}.")
        return factors[0]

    def _variance(self, path: str, column: int | str, nside: int, band: Band, factor: float) -> np.ndarray:
        """In the square of the map's unit, which is taken for granted if the column has none."""
        variance = self._read(path, column, nside)[0]
        if variance.unit.lower() in ("", "unknown"):
            return np.nan_to_num(variance.values)
        if not (root := _SQUARED.fullmatch(variance.unit)):
            raise ZododaskError(
                f"{path}: column {column} is in {variance.unit}, which is not a variance's unit."
            )
        with naming(f"{path}, column {column}"):
            return np.nan_to_num(variance.values) * (_mjy_per(root[1], band) / factor) ** 2


def _mjy_per(unit: str, band: Band) -> float:
    return float(1 / unit_factors([band], unit)[0])


class StarSpec(Section):
    catalog: str
    bands: Names | None = None
    flux_error: FiniteFloat = Field(default=StarSetup.flux_error, ge=0)
    amplitude: PriorSpec = PriorSpec()
    scatter: FiniteFloat = Field(default=StarSetup.scatter, ge=0)
    frame: str | None = None
    lon_column: str | None = None
    lat_column: str | None = None
    angle_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"catalog": value} if isinstance(value, str) else value

    def resolve(self, inputs: RunInputs, free_maps: tuple[str, ...]) -> StarSetup:
        short = tuple(b.name for b in inputs.bands if b.wavelength_um < _LONGEST_STAR_UM)
        names = short if self.bands is None else inputs.band_names("sky.stars.bands", self.bands)
        if not (names := tuple(name for name in names if name not in free_maps)):
            raise ZododaskError(
                f"sky.stars: no band sees them. By default they are in those below {_LONGEST_STAR_UM:g} µm, "
                "and never in one that has a free map."
            )
        amplitude = self.amplitude.resolve(StarSetup.amplitude, "sky.stars.amplitude")
        options = self.model_dump(exclude={"catalog", "bands", "flux_error", "amplitude", "scatter"})
        with naming("sky.stars"):
            bands = [band for band in inputs.bands if band.name in names]
            catalog = read_catalog(beside(inputs.folder, self.catalog), bands, TableOptions(**options))
            if amplitude.sigma == np.inf and not catalog.measured.any():
                raise ZododaskError(
                    f"{self.catalog} has temperatures but no flux, so nothing tells the stars' "
                    "amplitudes from the bands'. Add `amplitude: 1`."
                )
        return StarSetup(catalog, names, self.flux_error, amplitude, self.scatter)


def beams_by_band(given: Mapping[str, BeamSpec], common: Beam, inputs: RunInputs) -> dict[str, Beam]:
    """The bands whose beam is not the `common` one."""
    beams = {key: spec.resolve(f"sky.beams.{key}", inputs) for key, spec in given.items()}
    for key in (key for key, beam in beams.items() if beam.width < 0.999 * common.width):
        raise ZododaskError(
            f"sky.beams.{key}: is narrower than sky.beam, at which the maps are held. Make the narrowest "
            "beam sky.beam, and list the others here."
        )
    return {band: beam for band, beam in inputs.by_band("sky.beams", beams).items() if beam != common}


def read_for(path: str, nside: int, *options: Any) -> tuple[SkyMap, int]:
    """A map with no finer pixels than `in_galactic_pixels` needs for this Nside, and the file's own Nside."""
    sky, own = read_averaged(path, nside, *options)
    return (sky, own) if sky.frame == "galactic" or own <= nside else read_averaged(path, 2 * nside, *options)


def in_galactic_pixels(sky: SkyMap, nside: int, whole: bool = False) -> np.ndarray:
    """A map averaged, or repeated, into Galactic pixels. With `whole`, one with any unseen part is NaN."""
    values = sky.values
    if sky.frame != "galactic":
        fine = max(min(2 * sky.nside, 1024 if whole else 512), nside)
        values = sky.at(SkyMap(np.zeros(hp.nside2npix(fine))).directions())
    return SkyMap(hp.ud_grade(np.nan_to_num(values, nan=hp.UNSEEN), nside, pess=whole)).values
