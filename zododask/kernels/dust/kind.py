"""What a kind of dust component states about itself.

The functions in a kind's file are plain Python, and the kernel compiles them. They may use arithmetic,
`math` on scalars, `kernels.simd` and `kernels.rays`. Lengths are in AU and angles in radians.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, get_type_hints

from zododask.kernels.layout import MOST_NODES
from zododask.kernels.rays import Triple
from zododask.kernels.simd import Vector


class Parameter(NamedTuple):
    """The values for which a formula means something. With `degrees`, users give it in degrees."""

    low: float = -math.inf
    high: float = math.inf
    degrees: bool = False


@dataclass(frozen=True)
class Nodes:
    """How one quadrature rule integrates a kind. `kernels.quadrature` explains the terms."""

    legs: int
    halves: int
    count: int  # in each panel
    stretch: float = 0.0

    def __post_init__(self) -> None:
        if {self.legs, self.halves} - {1, 2} or not 1 <= self.count <= MOST_NODES:
            raise ValueError(f"{self}: legs and halves are 1 or 2, and count is at most {MOST_NODES}.")


class Derivatives(NamedTuple):
    """Analytic derivatives by the parameters `names`. Other parameters get finite differences."""

    names: tuple[str, ...]  # at most layout.MOST_DERIVATIVES
    # As `Kind.density`, but it gives (density, terms), with at most layout.MOST_TERMS terms.
    terms: Callable[..., Any]
    # (shape, ray, the normal's derivatives by i and Ω, Σ light × each term) -> the derivatives
    from_sums: Callable[..., Any]


@dataclass(frozen=True)
class Kind:
    """Every component has the parameters n0, i and Omega besides those of its kind's `shape`."""

    # A NamedTuple of floats, each annotated with its `Parameter`.
    shape: Any
    # (shape, ray, q, r²) -> the density at n0 = 1, at the distance q along each ray
    density: Callable[..., Vector]
    # By the name of the rule.
    nodes: Mapping[str, Nodes]
    # (shape, ray, reach, start, end, inbound) -> the part of a leg in which the density exceeds exp(−reach),
    # as (start, its sharpest feature, end). `inbound` says that the leg runs towards the Sun.
    extent: Callable[..., Triple]
    derivatives: Derivatives | None = None
    # The rays of a grid get this many times the nodes of "flat" and "steep".
    refinement: float = 1.3

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        hints = get_type_hints(self.shape, include_extras=True)
        plane = dict.fromkeys(("i", "Omega"), Parameter(degrees=True))
        return {"n0": Parameter(0.0), **{name: hint.__metadata__[0] for name, hint in hints.items()}, **plane}

    def unit(self, name: str) -> float:
        """A parameter's value times this is the value that the kernel takes."""
        return math.pi / 180 if self.parameters[name].degrees else 1.0

    def shape_at(self, values: Mapping[str, float]) -> Any:
        return self.shape(*(values[name] * self.unit(name) for name in self.shape._fields))
