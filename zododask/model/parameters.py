"""Which parameters a model has, and the values that each can take."""

import math
import re
from collections.abc import Iterable, Mapping

from zododask.errors import ZododaskError
from zododask.kernels.dust import KINDS
from zododask.model.definition import Definition
from zododask.model.dust.component import TEMPERATURE_LIMITS, UNLIMITED, Limits, component_limits
from zododask.model.spectra.curves import curve

PHASE_PARAMETERS = ("phase.g1", "phase.g2", "phase.g3", "phase.w2", "phase.w3")
# The last parts of the names of the parameters that are in degrees.
DEGREES = frozenset(name for kind in KINDS.values() for name, one in kind.parameters.items() if one.degrees)


# A component's name starts its parameters' names, so it cannot be one of the other prefixes.
_RESERVED = ("T0", "delta", "phase", "albedo", "emissivity", "monopole", "gain")


def emissivity_groups(definition: Definition) -> list[str]:
    return list(dict.fromkeys(component.emissivity for component in definition.components.values()))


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
        limits |= {
            f"{name}.{field}": pair for field, pair in component_limits(name, component, where).items()
        }
    limits |= TEMPERATURE_LIMITS
    if definition.phase_function == "henyey-greenstein":
        limits |= {name: (0.0 if ".w" in name else -1.0, 1.0) for name in PHASE_PARAMETERS}
    limits |= {f"albedo.{knot}": (0.0, 1.0) for knot in curve(definition, "albedo").wavelengths_um}
    knots = curve(definition, "emissivity").wavelengths_um
    return limits | {
        f"emissivity.{group}.{knot}": UNLIMITED for group in emissivity_groups(definition) for knot in knots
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
