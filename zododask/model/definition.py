"""The schema of a model file: the dust's components, its spectrum, parameters, priors and ties."""

from typing import Annotated, Any, Literal

from pydantic import Field, FiniteFloat, PlainSerializer, PlainValidator, field_validator, model_validator

from zododask.files.yaml import Strict
from zododask.model.dust.density import Density

FORMAT = "zododask-model"
VERSION = 1


Positive = Annotated[FiniteFloat, Field(gt=0)]
DensityField = Annotated[
    Density,
    PlainValidator(lambda value: value if isinstance(value, Density) else Density.from_text(str(value))),
    PlainSerializer(lambda density: density.text),
]


class Component(Strict):
    kind: str = "general"
    emissivity: str  # the group of components that share an emissivity
    # The rest is for the kind "general" alone. A distance or an edge is a number, or a parameter's name.
    density: DensityField | None = None
    inner: Annotated[FiniteFloat, Field(ge=0, le=1000)] | str | None = None  # AU from the Sun
    outer: Annotated[FiniteFloat, Field(gt=0, le=1000)] | str | None = None  # by default, the model's cutoff
    edges: tuple[FiniteFloat | str, ...] | None = Field(default=None, max_length=16)  # ± latitudes of jumps
    nodes: int | None = Field(default=None, ge=2, le=2048)  # on each smooth piece of a ray
    own_temperature: bool | None = None  # whether it has a T0 and a delta of its own

    @field_validator("inner", "outer", "edges", mode="before")
    @classmethod
    def _quoted_numbers(cls, stated: Any) -> Any:
        if isinstance(stated, list | tuple):
            return [cls._quoted_numbers(one) for one in stated]
        if isinstance(stated, str) and not stated.isidentifier():
            return float(stated)
        if isinstance(stated, int | float) and not 0 <= stated <= 1000:
            raise ValueError(f"is {stated:g}, but must be from 0 to 1000.")
        return stated

    @model_validator(mode="after")
    def _suits_its_kind(self) -> "Component":
        extras = [key for key, value in self if value and key not in ("kind", "emissivity")]
        if self.kind != "general" and extras:
            raise ValueError(f"{extras[0]} is only for components of the kind general.")
        if self.kind == "general" and self.density is None:
            raise ValueError("needs a density, or another kind.")
        if isinstance(self.inner, float) and isinstance(self.outer, float) and self.inner >= self.outer:
            raise ValueError("inner must be less than outer.")
        return self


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
