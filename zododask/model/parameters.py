"""Which parameters a model has, and the values that each can take."""

import math
import re
from collections.abc import Iterable, Mapping

from zododask.errors import ZododaskError, unknown_name
from zododask.kernels import layout
from zododask.model.definition import Component, Definition
from zododask.model.dust.density import PLANE_VARIABLES
from zododask.model.spectra.curves import curve

Limits = tuple[float, float]

KERNEL_KINDS = {"cloud": layout.CLOUD, "band": layout.BAND, "ring": layout.RING, "feature": layout.FEATURE}
GENERAL = -1  # the kind of a component that the kernel does not have
PHASE_PARAMETERS = ("phase.g1", "phase.g2", "phase.g3", "phase.w2", "phase.w3")
DEGREES = frozenset({"i", "Omega", "delta_zeta", "theta", "sigma_theta"})

_ANY: Limits = (-math.inf, math.inf)
_LENGTH: Limits = (1e-3, 100.0)
# Where the formulae mean something, by the last part of a name. A prior lies within these.
_LIMITS: dict[str, Limits] = {
    "n0": (0.0, math.inf),
    "alpha": (-5.0, 8.0),
    "beta": (0.0, 100.0),
    "gamma": (0.05, 5.0),
    "mu": (1e-3, 2.0),
    "x0": (-0.5, 0.5),
    "y0": (-0.5, 0.5),
    "z0": (-0.5, 0.5),
    "delta_zeta": (0.05, 90.0),
    "v": (1e-4, 1e4),
    "p": (0.1, 10.0),
    "delta_r": _LENGTH,
    "R": _LENGTH,
    "sigma_r": _LENGTH,
    "sigma_z": _LENGTH,
    "sigma_theta": (0.1, 360.0),
}


_TEMPERATURE: dict[str, Limits] = {"T0": (10.0, 2000.0), "delta": (0.01, 1.5)}
# A component's name starts its parameters' names, so it cannot be one of the other prefixes.
_RESERVED = ("T0", "delta", "phase", "albedo", "emissivity", "monopole", "gain")


def emissivity_groups(definition: Definition) -> list[str]:
    return list(dict.fromkeys(component.emissivity for component in definition.components.values()))


def own_values(component: str, values: Mapping[str, float]) -> dict[str, float]:
    """A component's parameters, by the last part of their names."""
    return {name.partition(".")[2]: values[name] for name in values if name.startswith(component + ".")}


def setting(stated: float | str, own: Mapping[str, float]) -> float:
    """A general component's distance or edge, which is a number or the name of one of its parameters."""
    return own[stated] if isinstance(stated, str) else stated


def _general_limits(component: Component) -> dict[str, Limits]:
    assert component.density is not None
    limits = {"n0": _LIMITS["n0"]} | dict.fromkeys(component.density.parameters, _ANY)
    limits |= {name: (0.0, 1000.0) for name in (component.inner, component.outer) if isinstance(name, str)}
    limits |= {name: (0.0, 90.0) for name in component.edges or () if isinstance(name, str)}
    if PLANE_VARIABLES.intersection(component.density.arguments) or component.edges:
        limits |= {"i": _ANY, "Omega": _ANY}
    return limits | (_TEMPERATURE if component.own_temperature else {})


def parameter_limits(definition: Definition, where: str) -> dict[str, Limits]:
    """Every parameter that a model of this structure has, in order, with its physical limits."""
    limits: dict[str, Limits] = {}
    for name, component in definition.components.items():
        for label in (name, component.emissivity):
            if label in _RESERVED or not re.fullmatch(r"[\w-]+", label):
                raise ZododaskError(
                    f"{where}: {label!r} cannot name a component or an emissivity. Use letters, digits, "
                    f"- and _, and none of {', '.join(_RESERVED)}."
                )
        if component.density is not None:
            if "n0" in component.density.arguments:
                raise ZododaskError(
                    f"{where}: the density of {name} is multiplied by n0; leave n0 out of it."
                )
            limits |= {f"{name}.{field}": pair for field, pair in _general_limits(component).items()}
            continue
        if component.kind not in KERNEL_KINDS:
            raise unknown_name(f"kind of component {name}", component.kind, [*KERNEL_KINDS, "general"], where)
        for field in ("n0", *layout.SHAPES[KERNEL_KINDS[component.kind]], "i", "Omega"):
            limits[f"{name}.{field}"] = _LIMITS.get(field, _ANY)
    limits |= _TEMPERATURE
    if definition.phase_function == "henyey-greenstein":
        limits |= {name: (0.0 if ".w" in name else -1.0, 1.0) for name in PHASE_PARAMETERS}
    limits |= {f"albedo.{knot}": (0.0, 1.0) for knot in curve(definition, "albedo").wavelengths_um}
    knots = curve(definition, "emissivity").wavelengths_um
    return limits | {
        f"emissivity.{group}.{knot}": _ANY for group in emissivity_groups(definition) for knot in knots
    }


def check_values(values: Mapping[str, float], limits: Mapping[str, Limits], where: str) -> None:
    for name, value in values.items():
        low, high = limits[name]
        if not (math.isfinite(value) and low <= value <= high):
            raise ZododaskError(
                f"{where}: {name} is {value:g}; it must be finite and from {low:g} to {high:g}."
            )
    if values.get("phase.w2", 0.0) + values.get("phase.w3", 0.0) > 1 + 1e-12:
        raise ZododaskError(f"{where}: phase.w2 + phase.w3 must not exceed 1, for w1 is the rest.")


def below(prefix: str, names: Iterable[str]) -> list[str]:
    """The names that `prefix` stands for: itself, or all that is below it."""
    return [name for name in names if name == prefix or name.startswith(prefix + ".")]


def prefixes(names: Iterable[str]) -> list[str]:
    """Every name and every prefix of one. A band's name may hold a dot, which starts no new level."""
    found: dict[str, None] = {}
    for name in names:
        parts = name.split(".", 2 if name.startswith("emissivity.") else 1)
        found |= {".".join(parts[:depth]): None for depth in range(1, len(parts) + 1)}
    return list(found)
