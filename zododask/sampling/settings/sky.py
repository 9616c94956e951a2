"""The `sky` section of a run file: each `Spec` is what the file says, and resolves to what is sampled."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal

import healpy as hp
import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from zododask.errors import ZododaskError, unknown_name
from zododask.io.healpix import read_map
from zododask.sampling.settings.prior import Prior, PriorSpec
from zododask.sampling.settings.section import Name, Names, RunInputs, Section, beside, naming, one_of
from zododask.sky.seds import modified_blackbody, power_law
from zododask.sky.skymap import SkyMap

# For each kind of spectrum: its SED, and the default priors of the SED's arguments, in their order.
SPECTRA: dict[str, tuple[Callable[..., np.ndarray], dict[str, Prior]]] = {
    "modified-blackbody": (
        modified_blackbody,
        {"beta": Prior(1.6, low=0.0, high=4.0), "T": Prior(19.0, low=3.0, high=100.0)},
    ),
    "power-law": (power_law, {"index": Prior(0.0, low=-10.0, high=10.0)}),
}


@dataclass(frozen=True)
class Spectrum:
    """An SED that ties a component across bands; its parameters are named <component>.<parameter>."""

    kind: str  # "modified-blackbody" (beta, T) or "power-law" (index)
    reference_um: float
    parameters: Mapping[str, Prior]


@dataclass(frozen=True, eq=False)
class Template:
    """A known Galactic RING map at the sky's Nside, with no NaN, before the beam.

    With a spectrum it has one amplitude, <name>.amplitude; without, one per band, <name>.<band>.
    """

    values: np.ndarray
    bands: tuple[str, ...]
    spectrum: Spectrum | None = None
    amplitude: Prior = Prior(1.0)  # noqa: RUF009


@dataclass(frozen=True)
class SkySetup:
    """The sky that is not zodiacal."""

    nside: int = 16
    beam_fwhm_deg: float = 0.0
    components: Mapping[str, Spectrum] = field(default_factory=dict)  # each has an amplitude in every pixel
    templates: Mapping[str, Template] = field(default_factory=dict)
    free_maps: tuple[str, ...] = ()  # bands whose sky is a map of its own, in place of those two
    monopoles: Mapping[str, Prior] = field(default_factory=dict)  # by band; by default free, from 0
    prior_rms: float = 1000.0  # MJy/sr: the Gaussian prior on a pixel of any map


class SpectrumSpec(Section):
    kind: Annotated[str, one_of("spectrum", *SPECTRA)]
    reference_um: FiniteFloat = Field(default=100.0, gt=0)
    beta: PriorSpec | None = None
    T: PriorSpec | None = None
    index: PriorSpec | None = None

    def resolve(self, field: str) -> Spectrum:
        defaults = SPECTRA[self.kind][1]
        for name in sorted(self.model_fields_set - {"kind", "reference_um", *defaults}):
            raise unknown_name(f"parameter of a {self.kind}", name, defaults, field)
        priors = {
            name: (getattr(self, name) or PriorSpec()).resolve(default, f"{field}.{name}")
            for name, default in defaults.items()
        }
        if "T" in priors and (priors["T"].low if priors["T"].sigma else priors["T"].value) <= 0:
            raise ZododaskError(f"{field}.T: must stay above 0 K.")
        return Spectrum(self.kind, self.reference_um, priors)


class TemplateSpec(Section):
    path: str | None = None
    simulated: Literal["stars", "dust"] | None = None
    frame: str | None = None
    ordering: str | None = None
    field: int | str = 0
    bands: Names | None = None
    spectrum: SpectrumSpec | None = None
    amplitude: PriorSpec = PriorSpec()

    @model_validator(mode="after")
    def _one_source(self) -> "TemplateSpec":
        if (self.path is None) == (self.simulated is None):
            raise ZododaskError("needs one of `path` (a HEALPix file) and `simulated`.")
        return self

    def resolve(self, field: str, inputs: RunInputs, nside: int, default_bands: tuple[str, ...]) -> Template:
        with naming(field):
            if self.path is not None:
                sky = read_map(beside(inputs.folder, self.path), self.frame, self.field, self.ordering)
            elif (name := f"true_{self.simulated}") in inputs.stores[0]:
                sky = SkyMap(inputs.stores[0][name].compute(scheduler="synchronous").values)
            else:
                raise ZododaskError("simulated: the data hold no simulated sky. Give a `path`.")
            values = _galactic_template(sky, nside)
        bands = default_bands if self.bands is None else inputs.band_names(f"{field}.bands", self.bands)
        spectrum = self.spectrum.resolve(f"{field}.spectrum") if self.spectrum else None
        return Template(values, bands, spectrum, self.amplitude.resolve(Prior(0.0), f"{field}.amplitude"))


class SkySpec(Section):
    nside: int = SkySetup.nside
    beam_fwhm_deg: float = Field(default=SkySetup.beam_fwhm_deg, ge=0, le=90)
    components: dict[Name, SpectrumSpec] = Field(default_factory=dict)
    templates: dict[Name, TemplateSpec] = Field(default_factory=dict)
    free_maps: Names = ()
    monopoles: dict[str, PriorSpec] = Field(default_factory=dict)
    prior_rms: FiniteFloat = Field(default=SkySetup.prior_rms, gt=0)

    def resolve(self, inputs: RunInputs) -> SkySetup:
        free_maps = inputs.band_names("sky.free_maps", self.free_maps)
        tied = tuple(band.name for band in inputs.bands if band.name not in free_maps)
        components = {name: one.resolve(f"sky.components.{name}") for name, one in self.components.items()}
        templates = {
            name: one.resolve(f"sky.templates.{name}", inputs, self.nside, tied)
            for name, one in self.templates.items()
        }
        levels = inputs.priors_by_band("sky.monopoles", self.monopoles, Prior(0.0))
        beam, rms = self.beam_fwhm_deg, self.prior_rms
        return SkySetup(self.nside, beam, components, templates, free_maps, levels, rms)


def _galactic_template(sky: SkyMap, nside: int) -> np.ndarray:
    """A map averaged, or repeated, into Galactic pixels of `nside`."""
    values = sky.values
    if sky.frame != "galactic":
        fine = max(min(2 * sky.nside, 512), nside)
        values = sky.at(SkyMap(np.zeros(hp.nside2npix(fine))).directions())
    values = SkyMap(hp.ud_grade(np.nan_to_num(values, nan=hp.UNSEEN), nside)).values
    if unseen := int(np.isnan(values).sum()):
        raise ZododaskError(
            f"{unseen:,} pixels have no value at Nside {nside}. Fill them in, and mask them in the selection."
        )
    return values
