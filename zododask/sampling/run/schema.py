"""The keys of a run file. docs/sampling.md explains each."""

import dataclasses
import math
import numbers
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat, model_validator

from zododask.errors import ZododaskError, unknown_name
from zododask.files.yaml import Strict
from zododask.io.selection_file import SelectionSpec
from zododask.sampling.setup import STEPS, NoiseSetup, Prior, SkySetup, Spectrum, StaticSetup, ZodiSetup

VERSION = 1
MOST_CHAINS = 64
# Where a spectral parameter starts and how far it may go, unless the file says otherwise.
SPECTRA = {
    "modified-blackbody": {"beta": Prior(1.6, low=0.0, high=4.0), "T": Prior(19.0, low=3.0, high=100.0)},
    "power-law": {"index": Prior(0.0, low=-10.0, high=10.0)},
}


def _names(value: Any) -> Any:
    """Names may be written without brackets."""
    return [name.strip() for name in value.split(",") if name.strip()] if isinstance(value, str) else value


def _one_of(kind: str, *choices: str) -> BeforeValidator:
    def chosen(value: Any) -> str:
        if str(value).strip().lower() not in choices:
            raise unknown_name(kind, value, choices)
        return str(value).strip().lower()

    return BeforeValidator(chosen)


def _plain_name(name: str) -> str:
    if not name or name.startswith(".") or set(name) & set("/\\*?[]"):
        raise ZododaskError(
            f"{name!r} cannot be a name in a chain: it starts with a dot or has / \\ * ? [ ]."
        )
    return name


def _steps(value: Any) -> Any:
    """A list names the steps that are on."""
    if not isinstance(value := _names(value), list):
        return value
    for step in value:
        if step not in STEPS:
            raise unknown_name("step", step, STEPS)
    return {step: step in value for step in STEPS}


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Name = Annotated[str, AfterValidator(_plain_name)]


class Section(Strict):
    @model_validator(mode="before")
    @classmethod
    def _blank_is_default(cls, value: Any) -> Any:
        """A heading whose lines are all commented out is left empty."""
        if not isinstance(value, dict):
            return value
        return {key: item for key, item in value.items() if item is not None or key not in cls.model_fields}


class PriorSpec(Strict):
    """A bare number fixes the parameter, and the word "free" takes the default prior."""

    value: FiniteFloat | None = None
    sigma: float | None = Field(default=None, ge=0)
    low: float | None = None
    high: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() == "free":
            return {}
        return {"value": value, "sigma": 0} if isinstance(value, numbers.Real | str) else value

    def over(self, default: Prior, field: str) -> Prior:
        prior = dataclasses.replace(default, **self.model_dump(exclude_none=True))
        if not prior.sigma:
            return Prior(prior.value, 0.0)
        if not prior.low < prior.high:
            raise ZododaskError(f"{field}: low ({prior.low:g}) must be below high ({prior.high:g}).")
        if self.value is None:
            return dataclasses.replace(prior, value=min(max(prior.value, prior.low), prior.high))
        if not prior.low <= prior.value <= prior.high:
            raise ZododaskError(
                f"{field}: {prior.value:g} is outside low and high, {prior.low:g} to {prior.high:g}."
            )
        return prior


class SpectrumSpec(Section):
    kind: Annotated[str, _one_of("spectrum", *SPECTRA)]
    reference_um: FiniteFloat = Field(default=100.0, gt=0)
    beta: PriorSpec | None = None
    T: PriorSpec | None = None
    index: PriorSpec | None = None

    def resolve(self, field: str) -> Spectrum:
        defaults = SPECTRA[self.kind]
        for name in sorted(self.model_fields_set - {"kind", "reference_um", *defaults}):
            raise unknown_name(f"parameter of a {self.kind}", name, defaults, field)
        priors = {
            name: (getattr(self, name) or PriorSpec()).over(default, f"{field}.{name}")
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


class SkySpec(Section):
    nside: int = SkySetup.nside
    beam_fwhm_deg: float = Field(default=SkySetup.beam_fwhm_deg, ge=0, le=90)
    components: dict[Name, SpectrumSpec] = Field(default_factory=dict)
    templates: dict[Name, TemplateSpec] = Field(default_factory=dict)
    free_maps: Names = ()
    monopoles: dict[str, PriorSpec] = Field(default_factory=dict)
    prior_rms: FiniteFloat = Field(default=SkySetup.prior_rms, gt=0)


class StaticSpec(Section):
    nside: int = StaticSetup.nside
    bands: Names = ()


class NoiseSpec(Section):
    correlated: Names = ()
    f_knee: PriorSpec = PriorSpec()
    alpha: PriorSpec = PriorSpec()

    def resolve(self, correlated: tuple[str, ...]) -> NoiseSetup:
        f_knee = self.f_knee.over(NoiseSetup.f_knee, "noise.f_knee")
        alpha = self.alpha.over(NoiseSetup.alpha, "noise.alpha")
        for name, prior, low, high in (("f_knee", f_knee, 0, math.inf), ("alpha", alpha, -6, 0)):
            ends = (prior.low, prior.high) if prior.sigma else (prior.value,)
            if not all(low < end < high for end in ends):
                raise ZododaskError(f"noise.{name}: must stay above {low:g} and below {high:g}.")
        return NoiseSetup(correlated, f_knee, alpha)


class GroupSpec(Strict):
    bands: Names = Field(min_length=1)
    free: Names = Field(min_length=1)


class ZodiSpec(Section):
    sampler: Annotated[str, _one_of("sampler", "exact", "hybrid")] = ZodiSetup.sampler
    groups: dict[Name, GroupSpec] | None = None
    starts: int = Field(default=ZodiSetup.starts, ge=1, le=100)
    optimiser: Annotated[str, _one_of("optimiser", "powell", "levenberg-marquardt")] = ZodiSetup.optimiser
    jitter: float = Field(default=ZodiSetup.jitter, ge=0, le=1)
    delta_a: FiniteFloat = Field(default=ZodiSetup.delta_a, gt=0)


class StepsSpec(Section):
    noise: bool = True
    gain: bool = True
    spectra: bool = True
    amplitudes: bool = True
    zodi: bool = True
    static: bool = True


class RunSpec(Section):
    version: int = Field(default=VERSION, ge=1)
    # In Python, `data` may also hold Datasets, and `model` and `start` a Model.
    data: Any
    bands: Names | None = None
    selection: SelectionSpec = SelectionSpec.model_validate({})
    model: Any = "dr2"
    start: Any = None
    out: str | None = None
    iterations: int = Field(default=100, ge=1)
    warmup: int = Field(default=10, ge=0)
    chains: int = Field(default=4, ge=1, le=MOST_CHAINS)
    seed: int = Field(default=0, ge=0)
    steps: Annotated[StepsSpec, BeforeValidator(_steps)] = StepsSpec()
    gains: dict[str, PriorSpec] = Field(default_factory=dict)
    noise: NoiseSpec = NoiseSpec()
    sky: SkySpec = SkySpec()
    zodi: ZodiSpec = ZodiSpec()
    static: StaticSpec = StaticSpec()
