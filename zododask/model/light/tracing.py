"""Integrate any model along rays: the compiled kernel for its components, numpy for the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zododask.kernels import layout
from zododask.kernels.layout import Scene
from zododask.model.light.general import GeneralDust, unit_light


@dataclass(frozen=True)
class MixedScene:
    """A scene with components that are not compiled. It is not a `Scene`, so the kernel refuses it."""

    compiled: Scene  # the kernel's components, in their order
    general: dict[int, GeneralDust]  # the others, by their place in the model
    amplitude: np.ndarray  # of all components, as in a Scene

    @property
    def phase(self) -> np.ndarray:
        return self.compiled.phase

    @property
    def compiled_places(self) -> list[int]:
        return [place for place in range(len(self.amplitude)) if place not in self.general]


def with_components(scene: Scene | MixedScene, places: Sequence[int]) -> Scene | MixedScene:
    """The scene with just these components."""
    places = list(places)
    if isinstance(scene, Scene):
        return replace(
            scene,
            kinds=scene.kinds[places],
            geometry=scene.geometry[places],
            amplitude=scene.amplitude[places],
            source=tuple(source[places] for source in scene.source),
        )
    compiled = with_components(
        scene.compiled, [k for k, place in enumerate(scene.compiled_places) if place in places]
    )
    assert isinstance(compiled, Scene)
    general = {k: scene.general[place] for k, place in enumerate(places) if place in scene.general}
    return MixedScene(compiled, general, scene.amplitude[places]) if general else compiled


def trace(
    scene: Scene | MixedScene,
    direction: np.ndarray,
    observer: np.ndarray,
    earth: np.ndarray,
    accuracy: str = "fast",
    columns: Sequence[tuple[int, int]] = (),
    compiled: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """As `kernels.integrate.integrate`. A general component gives only the total and its PARTS columns.

    So do all components unless `compiled`: numpy then stands in for the kernel.
    """
    if compiled:
        from zododask.kernels.integrate import integrate
    else:
        from zododask.model.light.uncompiled import integrate

    if isinstance(scene, Scene):
        return integrate(scene, direction, observer, earth, accuracy, columns)
    from_kernel = {}
    for row, (band, column) in enumerate(columns):
        place, way = divmod(column - layout.PARTS, 2)
        if place in scene.compiled_places:
            from_kernel[row] = (band, layout.PARTS + 2 * scene.compiled_places.index(place) + way)
        elif layout.SHAPE_COLUMNS <= column < layout.PHASE_COLUMNS:
            from_kernel[row] = (band, column)
        elif place < 0:
            raise NotImplementedError(f"column {column} would leave out the components that are not compiled")
    total, exported = integrate(scene.compiled, direction, observer, earth, accuracy, [*from_kernel.values()])
    rows = np.full((len(columns), len(direction)), np.nan)
    rows[list(from_kernel)] = exported
    usable = np.flatnonzero(np.isfinite(total[0]))
    rays = [np.asarray(vectors[usable], dtype=float) for vectors in (direction, observer, earth)]
    for place, dust in scene.general.items():
        light = unit_light(dust, scene.phase, rays[0], rays[1], rays[2], accuracy)
        total[:, usable] += np.einsum("bw,bwn->bn", scene.amplitude[place], light)
        for row, (band, column) in enumerate(columns):
            if (column - layout.PARTS) // 2 == place:
                rows[row, usable] = light[band, (column - layout.PARTS) % 2]
    return total, rows
