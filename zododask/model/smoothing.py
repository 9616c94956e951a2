"""Restate a model's emissivity and albedo as smooth curves, with fewer parameters."""

from typing import TYPE_CHECKING, Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.model.definition import Definition, Group, Smooth
from zododask.model.instrument.bands import resolve_bands
from zododask.model.parameters import below, emissivity_groups
from zododask.model.spectra.curves import Curve, curve

if TYPE_CHECKING:
    from zododask.model.model import Model

_BRIGHTEST_UM = 25.0


def smoothed(model: "Model", emissivity: Any, albedo: Any) -> Definition:
    """See `Model.smooth`."""
    old = model.definition
    asked = {"emissivity": emissivity, "albedo": albedo}
    anchors = {
        name: _anchors(name, wavelengths) for name, wavelengths in asked.items() if wavelengths is not None
    }
    if not anchors:
        raise ZododaskError('smooth needs wavelengths, such as emissivity=["12um", "60um", "240um"].')
    new = old.model_copy(update={"smooth": (old.smooth or Smooth()).model_copy(update=anchors)})
    values, free = dict(model.parameters), []
    bands: dict[str, float] = {}
    for quantity, wavelengths in anchors.items():
        before, after = curve(old, quantity), curve(new, quantity)
        added = [name for name, um in after.wavelengths_um.items() if um in wavelengths]
        bands |= {name: um for name, um in before.wavelengths_um.items() if name not in after.wavelengths_um}
        prefixes = [f"emissivity.{group}" for group in emissivity_groups(old)]
        for prefix in prefixes if quantity == "emissivity" else ["albedo"]:
            stated = np.array([values.pop(f"{prefix}.{name}") for name in before.wavelengths_um])
            fitted = _nearest_values(before, stated, after)
            fitted = np.clip(fitted, 0, 1) if quantity == "albedo" else fitted
            values |= {
                f"{prefix}.{name}": float(value)
                for name, value in zip(after.wavelengths_um, fitted, strict=True)
            }
            free += [f"{prefix}.{name}" for name in added]
            if quantity == "emissivity":  # one anchor stays fixed, or it would be degenerate with n0
                scale = min(added, key=lambda name: abs(np.log(after.wavelengths_um[name] / _BRIGHTEST_UM)))
                free.remove(f"{prefix}.{scale}")
    ties = {follower: leader for follower, leader in old.ties.items() if {follower, leader} <= values.keys()}
    groups = {
        name: Group(bands=group.bands, free=kept)
        for name, group in old.groups.items()
        if (kept := tuple(prefix for prefix in group.free if below(prefix, values)))
    }
    if free:
        groups["spectra"] = Group(bands=tuple(sorted(bands, key=bands.__getitem__)), free=tuple(free))
    return new.model_copy(
        update={
            "parameters": {name: value for name, value in values.items() if name not in ties},
            "priors": {name: prior for name, prior in old.priors.items() if name in values},
            "ties": ties,
            "groups": groups,
            "fit": None,
        }
    )


def _anchors(quantity: str, wavelengths: Any) -> tuple[float, ...]:
    anchors = sorted({float(f"{band.wavelength_um:.6g}") for band in resolve_bands(wavelengths)})
    if len(anchors) < 2:
        raise ZododaskError(f"a smooth {quantity} needs two wavelengths or more: the ends of its range.")
    return tuple(anchors)


def _nearest_values(before: Curve, stated: np.ndarray, after: Curve) -> np.ndarray:
    """The parameters of `after` that follow `before` best, by least squares at the knots of both."""
    at = np.array(sorted({*before.wavelengths_um.values(), *after.wavelengths_um.values()}))
    return np.linalg.lstsq(after.shares(at), before.shares(at) @ stated)[0].round(12)
