"""One component in a model file, and the parameters that it has."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, FiniteFloat, PlainSerializer, PlainValidator, field_validator, model_validator

from zododask.errors import ZododaskError, unknown_name
from zododask.files.yaml import Strict, spelt_as
from zododask.kernels.dust import KINDS
from zododask.model.dust.density import PLANE_VARIABLES, Density

Limits = tuple[float, float]

UNLIMITED: Limits = (-math.inf, math.inf)
TEMPERATURE_LIMITS: dict[str, Limits] = {"T0": (10.0, 2000.0), "delta": (0.01, 1.5)}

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

    @field_validator("kind")
    @classmethod
    def _in_any_case(cls, kind: str) -> str:
        return spelt_as(kind, [*KINDS, "general"])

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


def component_limits(name: str, component: Component, where: str) -> dict[str, Limits]:
    """A component's own parameters, in order, with the values for which its density means something."""
    if component.density is None:
        if component.kind not in KINDS:
            raise unknown_name(f"kind of component {name}", component.kind, [*KINDS, "general"], where)
        return {field: (one.low, one.high) for field, one in KINDS[component.kind].parameters.items()}
    if "n0" in component.density.arguments:
        raise ZododaskError(f"{where}: the density of {name} is multiplied by n0; leave n0 out of it.")
    limits = {"n0": (0.0, math.inf)} | dict.fromkeys(component.density.parameters, UNLIMITED)
    limits |= {field: (0.0, 1000.0) for field in (component.inner, component.outer) if isinstance(field, str)}
    limits |= {field: (0.0, 90.0) for field in component.edges or () if isinstance(field, str)}
    if PLANE_VARIABLES.intersection(component.density.arguments) or component.edges:
        limits |= {"i": UNLIMITED, "Omega": UNLIMITED}
    return limits | (TEMPERATURE_LIMITS if component.own_temperature else {})


def own_values(component: str, values: Mapping[str, float]) -> dict[str, float]:
    """A component's parameters, by the last part of their names."""
    return {name.partition(".")[2]: values[name] for name in values if name.startswith(component + ".")}


def number_or_parameter(stated: float | str, own: Mapping[str, float]) -> float:
    """A general component's distance or edge, which is a number or the name of one of its parameters."""
    return own[stated] if isinstance(stated, str) else stated
