"""A model's derivatives by its parameters, along rays.

The kernel gives a few columns for each band (see `kernels.layout`), and the Jacobian is a small matrix,
the chain, times those. Every parameter that the paper fits goes this way. For the rest, such as a dust
band's tilt or a user's own, a central difference in float64 makes one more column.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from zododask.kernels import layout
from zododask.kernels.dust import KINDS
from zododask.kernels.layout import Scene
from zododask.model.instrument.bands import Band
from zododask.model.light.scene import SceneBuilder
from zododask.model.light.tracing import MixedScene, trace, with_components
from zododask.model.model import Model
from zododask.model.parameters import DEGREES


@dataclass(frozen=True)
class Difference:
    """Two scenes a small step apart in one parameter."""

    above: Scene | MixedScene
    below: Scene | MixedScene
    step: float


@dataclass(frozen=True)
class Linearisation:
    """All that a worker needs for a model's light and its derivatives."""

    scene: Scene | MixedScene
    kernel_columns: tuple[tuple[int, ...], ...]  # for each band
    differences: tuple[Difference, ...]  # one more column each, in every band
    chain: tuple[np.ndarray, ...]  # for each band, (column, parameter)

    def columns(
        self, direction: np.ndarray, observer: np.ndarray, earth: np.ndarray, accuracy: str = "fast"
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The light (band, n), and each band's columns (column, n)."""
        pairs = [(band, column) for band, columns in enumerate(self.kernel_columns) for column in columns]
        total, rows = trace(self.scene, direction, observer, earth, accuracy, pairs)
        columns = np.split(rows, np.cumsum([len(columns) for columns in self.kernel_columns])[:-1])
        if self.differences:
            exact = "high" if accuracy == "high" else "double"
            slopes = np.empty((len(total), len(self.differences), len(direction)))
            for k, difference in enumerate(self.differences):
                above = trace(difference.above, direction, observer, earth, exact)[0]
                below = trace(difference.below, direction, observer, earth, exact)[0]
                slopes[:, k] = (above - below) / difference.step
            columns = [np.concatenate(pair) for pair in zip(columns, slopes, strict=True)]
        return total, columns

    def jacobian(
        self, direction: np.ndarray, observer: np.ndarray, earth: np.ndarray, accuracy: str = "fast"
    ) -> tuple[np.ndarray, np.ndarray]:
        """The light (band, n), and its derivatives (band, parameter, n)."""
        total, columns = self.columns(direction, observer, earth, accuracy)
        return total, np.array([chain.T @ rows for chain, rows in zip(self.chain, columns, strict=True)])


def _with_followers(model: Model, name: str) -> list[str]:
    return [name, *(follower for follower, leader in model.ties.items() if leader == name)]


def _moved(model: Model, name: str, step: float) -> Mapping[str, float]:
    """The model's values with one parameter, and those tied to it, moved."""
    return {**model.parameters, **dict.fromkeys(_with_followers(model, name), model[name] + step)}


def _difference(builder: SceneBuilder, model: Model, name: str) -> Difference:
    low, high = model.priors[name]
    # A narrow prior tells the scale of a parameter whose value is near zero.
    scale = max(abs(model[name]), min(0.05, (high - low) / 10))
    step = 1e-4 if name.rpartition(".")[2] in DEGREES else 1e-5 * scale
    above, below = (builder.scene(_moved(model, name, side * step)) for side in (1, -1))
    owners = {moved.partition(".")[0] for moved in _with_followers(model, name)}
    if owners.issubset(model.component_names):
        places = sorted(map(model.component_names.index, owners))
        above, below = with_components(above, places), with_components(below, places)
    return Difference(above, below, 2 * step)


def _kernel_chain(builder: SceneBuilder, model: Model, name: str) -> np.ndarray | None:
    """(band, kernel column): the derivative by one parameter, or None if the kernel does not give it."""
    chain = np.zeros((len(builder.spectra), layout.PARTS + 2 * len(model.component_names)))
    owner, _, field = name.partition(".")
    # The kernel differentiates one component: the first whose kind says how.
    analytic = [one for one, kind in builder.compiled.items() if KINDS[kind].derivatives][:1]
    kind = KINDS[builder.compiled[owner]] if owner in analytic else None
    if owner in ("albedo", "emissivity") or field == "n0":
        # Amplitudes are linear in each of these, so a difference is exact.
        step = abs(model[name]) or 1.0
        above, below = (builder.amplitude(_moved(model, name, side * step)) for side in (1, -1))
        chain[:, layout.PARTS :] = ((above - below) / (2 * step)).transpose(1, 0, 2).reshape(len(chain), -1)
    elif name in model.ties.values():
        return None
    elif owner in ("T0", "delta", "phase") and len(builder.compiled) < len(model.component_names):
        return None  # the kernel's columns would leave out the general components
    elif name == "T0":
        chain[:, layout.SLOPE] = -1 / (model["delta"] * model["T0"])
    elif name == "delta":
        chain[:, layout.SLOPE + 1] = 1 / model["delta"]
    elif owner == "phase":
        above, below = (builder.phase(_moved(model, name, side * 0.5)) for side in (1, -1))
        chain[:, layout.PHASE_COLUMNS : layout.PHASE_BASIS] = (above - below)[:, 1:]
    elif kind and kind.derivatives and field in kind.derivatives.names:
        chain[:, layout.SHAPE_COLUMNS + kind.derivatives.names.index(field)] = kind.unit(field)
    else:
        return None
    return chain


def linearise(model: Model, bands: Sequence[Band], names: Sequence[str]) -> Linearisation:
    """The model in these bands, ready to be differentiated by the parameters `names`."""
    builder = SceneBuilder(model.definition, bands)
    analytic = np.zeros((len(bands), layout.PARTS + 2 * len(model.component_names), len(names)))
    numerical = []
    for k, name in enumerate(names):
        chain = _kernel_chain(builder, model, name)
        if chain is None:
            numerical.append(k)
        else:
            analytic[..., k] = chain
    scene = builder.scene(model.parameters, scattering=analytic[:, layout.PARTS + 1 :: 2].any(axis=(1, 2)))
    analytic[scene.phase[:, 0] == layout.NO_SCATTERING, layout.PHASE_COLUMNS : layout.PHASE_BASIS] = 0
    used = [np.flatnonzero(band.any(axis=1)) for band in analytic]
    extra = np.eye(len(names))[numerical]
    return Linearisation(
        scene,
        tuple(tuple(rows.tolist()) for rows in used),
        tuple(_difference(builder, model, names[k]) for k in numerical),
        tuple(np.concatenate([band[rows], extra]) for band, rows in zip(analytic, used, strict=True)),
    )
