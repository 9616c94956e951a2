"""The density of each component at given places, for looking at the cloud itself."""

from typing import TYPE_CHECKING, Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.geometry.observers import earth_position
from zododask.model.dust.density import Density, Points, plane_normal
from zododask.model.parameters import own_values, setting

if TYPE_CHECKING:
    import xarray as xr

    from zododask.model.model import Model

_ZETA, _RING = "abs(height / r)", "((r - R) / sigma_r)**2 + abs(height) / sigma_z"
# The densities that the kernel has compiled, relative to n0.
KERNEL_FORMULAE = {
    "cloud": f"r**-alpha * exp(-beta * where({_ZETA} < mu, {_ZETA}**2 / (2 * mu), {_ZETA} - mu / 2)**gamma)",
    "band": f"-3 / r * exp(-({_ZETA} / radians(delta_zeta))**6)"
    f" * (1 + ({_ZETA} / radians(delta_zeta))**p / v) * expm1(-(r / delta_r)**20)",
    "ring": f"exp(-({_RING}))",
    "feature": f"exp(-({_RING})"
    " - (((degrees(longitude - earth_longitude) - theta + 180) % 360 - 180) / sigma_theta)**2)",
}


def number_density(model: "Model", x: Any, y: Any, z: Any, time: Any) -> "xr.DataArray":
    """See `Model.density`."""
    import xarray as xr

    try:
        lengths = [axis.to_value("AU") if hasattr(axis, "to_value") else axis for axis in (x, y, z)]
        place = np.array(np.broadcast_arrays(*lengths), dtype=float)
    except (TypeError, ValueError) as error:
        raise ZododaskError(
            f"x, y and z must be lengths (plain numbers are AU) of shapes that match: {error}"
        ) from None
    earth = earth_position(time)
    if len(earth) != 1:
        raise ZododaskError(f"a density is for one time, not {len(earth)}.")
    distance = np.linalg.norm(place, axis=0)
    densities = []
    for name, component in model.definition.components.items():
        own = own_values(name, model.parameters)
        offset = [own[axis] if component.kind == "cloud" else 0.0 for axis in ("x0", "y0", "z0")]
        points = Points(
            place[0] - offset[0],
            place[1] - offset[1],
            place[2] - offset[2],
            plane_normal(own.get("i", 0.0), own.get("Omega", 0.0)),
            np.arctan2(earth[0, 1], earth[0, 0]),
        )
        density = component.density or Density.from_text(KERNEL_FORMULAE[component.kind])
        inner, outer = (
            setting(component.inner or 0.0, own),
            setting(component.outer or model.definition.cutoff, own),
        )
        with np.errstate(all="ignore"):  # the Sun itself
            densities.append(
                np.where((distance >= inner) & (distance <= outer), own["n0"] * density.at(points, own), 0)
            )
    dims = ["component", *(f"dim_{axis}" for axis in range(distance.ndim))]
    return xr.DataArray(
        densities, {"component": list(model.component_names)}, dims, "density", {"units": "1/AU"}
    )
