"""The `sky` section of a run file: each `Spec` is what the file says, and resolves to what is sampled."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from zododask.errors import ZododaskError, unknown_name
from zododask.io.healpix import read_map
from zododask.sampling.settings.fine import (
    BeamSpec,
    FineSetup,
    OutsideSpec,
    StarSpec,
    beams_by_band,
    in_galactic_pixels,
    read_for,
)
from zododask.sampling.settings.prior import Prior, PriorSpec
from zododask.sampling.settings.section import (
    OPTIONAL,
    Name,
    Names,
    RunInputs,
    Section,
    beside,
    naming,
    one_of,
)
from zododask.sky.nside import check_nside
from zododask.sky.seds import modified_blackbody, power_law
from zododask.sky.skymap import SkyMap

LARGEST_NSIDE = 512
# For each kind of spectrum: its SED, and the default priors of the SED's arguments, in their order.
SPECTRA: dict[str, tuple[Callable[..., np.ndarray], dict[str, Prior]]] = {
    "modified-blackbody": (
        modified_blackbody,
        {"beta": Prior(1.6, low=0.0, high=4.0), "T": Prior(19.0, low=3.0, high=100.0)},
    ),
    "power-law": (power_law, {"index": Prior(0.0, low=-10.0, high=10.0)}),
    "by-band": (lambda bands, _: np.zeros(len(bands)), {}),
}


@dataclass(frozen=True)
class Spectrum:
    """An SED that ties a component across bands; its parameters are named <component>.<parameter>.

    A parameter that is named after a band is that band's value, in place of the formula's.
    """

    kind: str  # a key of SPECTRA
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
    fine: FineSetup | None = field(default=None, metadata=OPTIONAL)  # its maps stay on the workers


class SpectrumSpec(Section):
    kind: Annotated[str, one_of("spectrum", *SPECTRA)]
    reference_um: FiniteFloat = Field(default=100.0, gt=0)
    beta: PriorSpec | None = None
    T: PriorSpec | None = None
    index: PriorSpec | None = None
    by_band: dict[str, PriorSpec] = Field(default_factory=dict)

    def resolve(self, field: str, inputs: RunInputs, bands: Sequence[str]) -> Spectrum:
        """`bands` are those that see it."""
        defaults = SPECTRA[self.kind][1]
        for name in sorted(self.model_fields_set - {"kind", "reference_um", "by_band", *defaults}):
            raise unknown_name(f"parameter of a {self.kind}", name, defaults, field)
        priors = {
            name: (getattr(self, name) or PriorSpec()).resolve(default, f"{field}.{name}")
            for name, default in defaults.items()
        }
        if "T" in priors and (priors["T"].low if priors["T"].sigma else priors["T"].value) <= 0:
            raise ZododaskError(f"{field}.T: must stay above 0 K.")
        by_band = inputs.priors_by_band(f"{field}.by_band", self.by_band, Prior(0.0))
        by_band = {band: prior for band, prior in by_band.items() if band in bands}
        if not defaults and not any(prior.value and prior.sigma < np.inf for prior in by_band.values()):
            raise ZododaskError(f"{field}.by_band: fix one band's value, such as at 1, to give it a scale.")
        return Spectrum(self.kind, self.reference_um, priors | by_band)


class TemplateSpec(Section):
    path: str | None = None
    simulated: Literal["stars", "dust"] | None = None
    frame: str | None = None
    ordering: str | None = None
    field: int | str = 0
    bands: Names | None = None
    spectrum: SpectrumSpec | None = None
    amplitude: PriorSpec = PriorSpec()
    beam: BeamSpec | None = None

    @model_validator(mode="after")
    def _one_source(self) -> "TemplateSpec":
        if (self.path is None) == (self.simulated is None):
            raise ZododaskError("needs one of `path` (a HEALPix file) and `simulated`.")
        return self

    def resolve(
        self, field: str, inputs: RunInputs, nside: int, default_bands: tuple[str, ...], is_fine: bool
    ) -> Template:
        with naming(field):
            values = in_galactic_pixels(self._read(inputs, nside, is_fine), nside)
            if unseen := int(np.isnan(values).sum()):
                raise ZododaskError(
                    f"{unseen:,} pixels have no value at Nside {nside}. Fill them in, and mask them in the "
                    "selection."
                )
        bands = default_bands if self.bands is None else inputs.band_names(f"{field}.bands", self.bands)
        spectrum = self.spectrum.resolve(f"{field}.spectrum", inputs, bands) if self.spectrum else None
        return Template(values, bands, spectrum, self.amplitude.resolve(Prior(0.0), f"{field}.amplitude"))

    def _read(self, inputs: RunInputs, nside: int, is_fine: bool) -> SkyMap:
        if self.path is not None:
            path, options = beside(inputs.folder, self.path), (self.frame, self.field, self.ordering)
            return read_for(path, nside, *options)[0] if is_fine else read_map(path, *options)
        if (name := f"true_{self.simulated}") not in inputs.stores[0]:
            raise ZododaskError("simulated: the data hold no simulated sky. Give a `path`.")
        return SkyMap(inputs.stores[0][name].compute(scheduler="synchronous").values)


class SkySpec(Section):
    nside: int = SkySetup.nside
    beam_fwhm_deg: float = Field(default=SkySetup.beam_fwhm_deg, ge=0, le=90)
    beam: BeamSpec | None = None
    beams: dict[str, BeamSpec] = Field(default_factory=dict)
    components: dict[Name, SpectrumSpec] = Field(default_factory=dict)
    templates: dict[Name, TemplateSpec] = Field(default_factory=dict)
    outside: dict[Name, OutsideSpec] = Field(default_factory=dict)
    stars: StarSpec | None = None
    free_maps: Names = ()
    monopoles: dict[str, PriorSpec] = Field(default_factory=dict)
    zero_points: dict[str, Annotated[FiniteFloat, Field(ge=0)]] = Field(default_factory=dict)
    prior_rms: FiniteFloat = Field(default=SkySetup.prior_rms, gt=0)

    @model_validator(mode="after")
    def _one_beam(self) -> "SkySpec":
        if self.beam and self.beam_fwhm_deg:
            raise ZododaskError("give `beam` or `beam_fwhm_deg`, not both.")
        spectra = [*self.components.values(), *(one.spectrum for one in self.templates.values())]
        needing = {
            "beams": self.beams,
            "outside": self.outside,
            "stars": self.stars,
            "zero_points": self.zero_points,
            "by_band": any(one and one.by_band for one in spectra),
            "a template's beam": any(one.beam for one in self.templates.values()),
        }
        for key in (key for key, given in needing.items() if given and not self.beam):
            raise ZododaskError(f"{key} needs sky.beam: dirbe, a FWHM such as 0.7 deg, or a profile's file.")
        return self

    def resolve(self, inputs: RunInputs) -> SkySetup:
        nside = check_nside(self.nside, LARGEST_NSIDE, "sky.nside")
        free_maps = inputs.band_names("sky.free_maps", self.free_maps)
        levels = inputs.priors_by_band("sky.monopoles", self.monopoles, Prior(0.0))
        fine = self._fine(self.beam, inputs, free_maps) if self.beam else None
        inputs = replace(inputs, outside=tuple(self.outside))
        tied = tuple(name for name in inputs.band_names("sky", ["all"]) if name not in free_maps)
        components = {
            name: one.resolve(f"sky.components.{name}", inputs, tied) for name, one in self.components.items()
        }
        templates = {
            name: one.resolve(f"sky.templates.{name}", inputs, nside, tied, bool(fine))
            for name, one in self.templates.items()
        }
        return SkySetup(
            nside, self.beam_fwhm_deg, components, templates, free_maps, levels, self.prior_rms, fine
        )

    def _fine(self, spec: BeamSpec, inputs: RunInputs, free_maps: tuple[str, ...]) -> FineSetup:
        for name in self.outside.keys() & set(inputs.stored_band_names()):
            raise ZododaskError(f"sky.outside: {name!r} is a band of the data; give this map another name.")
        beam = spec.resolve("sky.beam", inputs)
        if self.stars and not beam.reach:
            raise ZododaskError("sky.stars: stars are seen through the beam, so sky.beam cannot be none.")
        return FineSetup(
            beam,
            beams_by_band(self.beams, beam, inputs),
            {
                n: t.beam.resolve(f"sky.templates.{n}.beam", inputs)
                for n, t in self.templates.items()
                if t.beam
            },
            {name: one.resolve(name, inputs, self.nside) for name, one in self.outside.items()},
            self.stars.resolve(inputs, free_maps) if self.stars else None,
            inputs.by_band("sky.zero_points", self.zero_points),
        )
