"""The schema of a model file: the dust's components, its spectrum, parameters, priors and ties."""

from typing import Annotated, Any, Literal

from pydantic import Field, FiniteFloat, field_validator

from zododask.files.yaml import Strict
from zododask.model.dust.component import Component

FORMAT = "zododask-model"
VERSION = 1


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
    phase_function: Literal["k98", "henyey-greenstein", "lobes"]
    spectrum: dict[str, Knot] = Field(min_length=1)
    interpolation: Literal["wavelength", "frequency"] = "wavelength"  # in which the spectrum is linear
    smooth: Smooth | None = None
    sunlight: dict[Positive, Positive] | None = None  # µm -> MJy at 1 AU, where the knots do not give it
    parameters: dict[str, FiniteFloat]
    priors: dict[str, tuple[float, float]] = Field(default_factory=dict)
    ties: dict[str, str] = Field(default_factory=dict)
    groups: dict[str, Group] = Field(default_factory=dict)
    fit: dict[str, Any] | None = None  # the record of the fit that gave these values
