"""The density of each component at given places, for looking at the cloud itself."""

from typing import TYPE_CHECKING, Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.geometry.observers import earth_position
from zododask.kernels.dust import KINDS
from zododask.kernels.rays import Ray
from zododask.model.dust.component import number_or_parameter, own_values
from zododask.model.dust.density import Points, plane_normal

if TYPE_CHECKING:
    import xarray as xr

    from zododask.model.model import Model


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
        normal = plane_normal(own.get("i", 0.0), own.get("Omega", 0.0))
        points = Points(place[0], place[1], place[2], normal, np.arctan2(earth[0, 1], earth[0, 0]))
        inner = number_or_parameter(component.inner or 0.0, own)
        outer = number_or_parameter(component.outer or model.definition.cutoff, own)
        with np.errstate(all="ignore"):  # the Sun itself
            if component.density:
                density = component.density.at(points, own)
            else:
                # A point is a ray that goes nowhere.
                kind, r2 = KINDS[component.kind], distance**2
                ray = Ray((0, 0, 0), tuple(place), r2, tuple(normal), points.height, 0, tuple(earth[0, :2]))
                density = kind.density(kind.shape_at(own), ray, 0.0, r2)
            densities.append(np.where((distance >= inner) & (distance <= outer), own["n0"] * density, 0))
    dims = ["component", *(f"dim_{axis}" for axis in range(distance.ndim))]
    return xr.DataArray(
        densities, {"component": list(model.component_names)}, dims, "density", {"units": "1/AU"}
    )
