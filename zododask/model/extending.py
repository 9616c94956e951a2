"""Add a user's component to a model."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.yaml import validated
from zododask.geometry.frames import unit_vectors
from zododask.model.definition import Definition, Group
from zododask.model.dust.component import Component
from zododask.model.dust.density import PLANE_VARIABLES, Density
from zododask.model.parameters import emissivity_groups
from zododask.model.spectra.curves import curve

if TYPE_CHECKING:
    from zododask.model.model import Model

TOLERANCE = 1e-4  # of the component's brightest test ray
_NODE_COUNTS = (16, 32, 64, 128, 256, 512)
_TEST_RAYS = 128


def extended(
    model: "Model",
    name: str,
    density: str | Callable[..., Any],
    parameters: Mapping[str, float],
    priors: Mapping[str, Sequence[float]],
    emissivity: str | None,
    options: Mapping[str, Any],
) -> Definition:
    """See `Model.with_component`."""
    old = model.definition
    if name in old.components:
        raise ZododaskError(f"{model.name} already has a component {name!r}; choose another name.")
    group = emissivity or emissivity_groups(old)[0]
    fields = {"kind": "general", "emissivity": group, **options}
    fields["density"] = density if isinstance(density, str) else Density.from_function(density, name)
    fields["own_temperature"] = "T0" in parameters or "delta" in parameters
    component = validated(Component, fields, f"component {name}")
    assert component.density is not None
    defaults = {"T0": model["T0"], "delta": model["delta"]} if component.own_temperature else {}
    if PLANE_VARIABLES.intersection(component.density.arguments) or component.edges:
        defaults |= {"i": 0.0, "Omega": 0.0}
    if callable(density):
        arguments = inspect.signature(density).parameters.values()
        defaults |= {one.name: one.default for one in arguments if one.default is not one.empty}
    values = {f"{name}.{field}": value for field, value in {**defaults, **parameters}.items()}
    if group not in emissivity_groups(old):
        values |= {f"emissivity.{group}.{knot}": 1.0 for knot in curve(old, "emissivity").wavelengths_um}
    # Its density is sampled with the model's shape; `free` can ask for the rest.
    groups = {
        key: Group(bands=one.bands, free=(*one.free, f"{name}.n0")) if key == "shape" else one
        for key, one in old.groups.items()
    }
    changes = {
        "components": old.components | {name: component},
        "parameters": old.parameters | values,
        "priors": old.priors | {f"{name}.{field}": prior for field, prior in priors.items()},
        "groups": groups,
        "fit": None,
    }
    return validated(Definition, dict(old) | changes, f"component {name}")


def with_enough_nodes(model: "Model", name: str) -> Definition:
    """The definition with the fewest nodes at which the component's integral has converged."""
    from zododask.model.light.general import unit_light
    from zododask.model.light.scene import SceneBuilder

    rng = np.random.default_rng(0)
    # Most rays are near the ecliptic, where dust has its structure; all are 30° or more from the Sun.
    longitude = rng.uniform(0, 2 * np.pi, _TEST_RAYS)
    earth = unit_vectors(longitude, 0.0)
    direction = unit_vectors(
        longitude + rng.uniform(-2.6, 2.6, _TEST_RAYS), 1.5 * rng.uniform(-1, 1, _TEST_RAYS) ** 3
    )

    # Every other one is seen from further back along its line, so that it crosses the inner cloud whole.
    observer = earth - 2 * direction * (np.arange(_TEST_RAYS) % 2)[:, None]
    observer[1::2] += rng.normal(0, 0.1, (_TEST_RAYS // 2, 3))

    def trial(nodes: int) -> tuple[Definition, np.ndarray]:
        components = dict(model.definition.components)
        components[name] = components[name].model_copy(update={"nodes": nodes})
        definition = model.definition.model_copy(update={"components": components})
        builder = SceneBuilder(definition, model.check_bands("25um", extrapolate=True))
        dust = builder.general_dust(name, model.parameters)
        return definition, unit_light(dust, np.zeros((1, 1)), direction, observer, earth)[0, 0]

    converged = trial(4 * _NODE_COUNTS[-1])[1]
    for nodes in _NODE_COUNTS:
        definition, light = trial(nodes)
        error = np.abs(light - converged).max() / (np.abs(converged).max() or 1.0)
        if error < TOLERANCE:
            return definition
    warnings.warn(
        f"component {name}: with {nodes} nodes its integral is still uncertain by {error:.1e} of its peak. "
        "If the density jumps, say where with inner, outer or edges.",
        ZododaskWarning,
        stacklevel=3,
    )
    return definition
