"""The schema of a model file: the dust's components, its spectrum, parameters, priors and ties."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field, FiniteFloat, field_validator

from zododask.errors import ZododaskError
from zododask.files.yaml import Strict
from zododask.model.dust.component import Component

FORMAT = "zododask-model"
VERSION = 2


Positive = Annotated[FiniteFloat, Field(gt=0)]


class Knot(Strict):
    """A wavelength at which the model states its emissivities and albedo."""

    wavelength_um: FiniteFloat = Field(gt=0)
    solar_flux: FiniteFloat = Field(default=0.0, ge=0)  # MJy at 1 AU
    phase: tuple[FiniteFloat, FiniteFloat, FiniteFloat] | None = None  # K98's C1, C2, C3
    lobes: tuple[FiniteFloat, ...] | None = Field(
        default=None, min_length=6, max_length=6
    )  # three g, three w


class Smooth(Strict):
    """Wavelengths, in µm, across which a quantity is a spline, and at which its parameters lie."""

    emissivity: tuple[Positive, ...] | None = None
    albedo: tuple[Positive, ...] | None = None

    @field_validator("emissivity", "albedo")
    @classmethod
    def _rising(cls, anchors: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if anchors is not None and (len(anchors) < 2 or list(anchors) != sorted(set(anchors))):
            raise ValueError("needs two wavelengths or more, rising.")
        return anchors


class InFrequency(Strict):
    """An interpolation that is linear in wavelength up to this one, and in frequency beyond it."""

    frequency_beyond_um: Positive


class Group(Strict):
    """Parameters that are fitted together, and the bands that they are fitted to."""

    bands: tuple[str, ...]
    free: tuple[str, ...]


class Definition(Strict):
    format: Literal["zododask-model"]
    version: int
    name: str = "model"
    source: str = ""
    cutoff: FiniteFloat = Field(default=5.2, gt=0.5, le=1000)  # AU from the Sun
    components: dict[str, Component] = Field(min_length=1)
    phase_function: Literal["k98", "henyey-greenstein", "lobes", "mixed"]
    spectrum: dict[str, Knot] = Field(min_length=1)
    # What the spectrum is linear in, between knots.
    interpolation: Literal["wavelength", "frequency"] | InFrequency = "wavelength"
    smooth: Smooth | None = None
    sunlight: dict[Positive, Positive] | None = None  # µm -> MJy at 1 AU, where the knots do not give it
    parameters: dict[str, FiniteFloat]
    priors: dict[str, tuple[float, float]] = Field(default_factory=dict)
    ties: dict[str, str] = Field(default_factory=dict)
    groups: dict[str, Group] = Field(default_factory=dict)
    fit: dict[str, Any] | None = None  # the record of the fit that gave these values

    @property
    def oldest_version(self) -> int:
        """The first version of the format that can state this model. Files get it, for older releases."""
        return 2 if self.phase_function == "mixed" or isinstance(self.interpolation, InFrequency) else 1


def check_spectrum(definition: Definition, where: str) -> None:
    knots = definition.spectrum.values()
    if any(one.wavelength_um >= later.wavelength_um for one, later in pairwise(knots)):
        raise ZododaskError(f"{where}: spectrum: the wavelengths must rise.")
    for key in {"lobes": ["lobes"], "mixed": ["lobes", "phase"]}.get(definition.phase_function, []):
        if not any(getattr(knot, key) for knot in knots):
            raise ZododaskError(
                f"{where}: spectrum: the phase function {definition.phase_function!r} needs {key} at one "
                "wavelength or more."
            )
    for name, knot in definition.spectrum.items():
        if definition.phase_function == "mixed" and knot.lobes and knot.phase:
            raise ZododaskError(f"{where}: spectrum.{name}: give lobes or phase, not both.")
