"""The kernel's integral in numpy, for so few rays that loading or compiling the kernel would take longer.

It has the kernel's rules, nodes and densities, always in float64.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from zododask.kernels import layout
from zododask.kernels.dust import KINDS
from zododask.kernels.dust.kind import Kind
from zododask.kernels.layout import Scene
from zododask.kernels.quadrature import CONVERGED, RULES, Rule
from zododask.kernels.rays import Ray, advance, dot, half_chord
from zododask.model.spectra.grains import phase_function


def integrate(
    scene: Scene,
    direction: np.ndarray,
    observer: np.ndarray,
    earth: np.ndarray,
    accuracy: str = "fast",
    columns: Sequence[tuple[int, int]] = (),
) -> tuple[np.ndarray, np.ndarray]:
    """As `kernels.integrate.integrate`, but only the total and the PARTS columns."""
    if any(column < layout.PARTS for _, column in columns):
        raise NotImplementedError("only the kernel gives derivatives")
    direction, observer, earth = (np.asarray(vectors, float) for vectors in (direction, observer, earth))
    parts = np.zeros((len(scene.phase), len(scene.kinds), 2, len(direction)))
    with np.errstate(all="ignore"):  # a ray that is not finite is served by no rule
        direction = direction / np.linalg.norm(direction, axis=1, keepdims=True)
        along, distance2 = np.sum(direction * observer, axis=1), np.sum(observer * observer, axis=1)
        closest2 = distance2 - np.minimum(along, 0.0) ** 2
        waiting, served = np.isfinite(along + earth[:, 0] + earth[:, 1]), np.zeros(len(direction), bool)
        for rule in RULES:
            chosen = waiting & (closest2 > rule.innermost**2) & (distance2 < rule.outermost**2)
            chosen &= np.abs(direction[:, 2]) <= rule.steepest
            if chosen.any() and (accuracy != "high" or rule is CONVERGED):
                rays = [vectors[chosen].T[..., None] for vectors in (direction, observer, earth)]
                for component in range(len(scene.kinds)):
                    light = _unit_light(scene, component, rule, scene.source[rule.source][component], *rays)
                    parts[:, component][..., chosen] = light
                waiting, served = waiting & ~chosen, served | chosen
    total = np.zeros((len(scene.phase), len(direction)))
    for component, way in np.ndindex(len(scene.kinds), 2):
        total += scene.amplitude[component, :, way, None] * parts[:, component, way]
    total[:, ~served] = parts[..., ~served] = np.nan
    rows = [parts[band][divmod(column - layout.PARTS, 2)] for band, column in columns]
    return total, np.reshape(rows, (len(columns), len(direction)))


def _unit_light(
    scene: Scene, component: int, rule: Rule, thermal: np.ndarray, *vectors: np.ndarray
) -> np.ndarray:
    """(band, 2, n): thermal and scattered light at unit amplitude. The `vectors` have the shape (3, n, 1)."""
    direction, observer, earth = ((x, y, z) for x, y, z in vectors)
    kind, geometry = list(KINDS.values())[scene.kinds[component]], scene.geometry[component].tolist()
    shape = kind.shape(*geometry[layout.SHAPE :][: len(kind.shape._fields)])
    normal = tuple(geometry[layout.NORMAL :][:3])
    q_observer = dot(observer, direction)
    nearest = advance(observer, -q_observer, direction)
    b2 = dot(nearest, nearest)
    ray = Ray(direction, nearest, b2, normal, dot(nearest, normal), dot(direction, normal), earth[:2])

    edge, nodes = half_chord(scene.cutoff, b2), kind.nodes[rule.name]
    panels = _panels(kind, shape, rule, ray, np.maximum(q_observer, -edge), edge)
    start, end = np.moveaxis(np.array(list(panels)), 0, 2)  # (n, panel, 1)
    t, t_weight = rule.table[scene.kinds[component], : nodes.count].T
    floored = np.maximum(b2, 1e-6)
    kappa = ((floored[:, None] + end**2) / (floored[:, None] + start**2)) ** (nodes.stretch / 2)
    inverse = 1 / (kappa + (1 - kappa) * t)
    q = (start + (end - start) * inverse * t).reshape(len(b2), -1)
    r2 = q * q + floored
    weight = ((end - start) * kappa * t_weight * inverse**2).reshape(q.shape)
    weight *= kind.density(shape, ray, q, r2)

    log_r, theta = np.log2(r2) / 2, np.arctan2(np.sqrt(b2), -q)
    light = np.zeros((len(scene.phase), 2, len(b2)))
    for band, (source, phase) in enumerate(zip(thermal, scene.phase, strict=True)):
        # The kernel has the same cap.
        light[band, 0] = np.sum(weight * np.exp2(np.minimum(np.polyval(source[::-1], log_r), 100.0)), axis=1)
        if phase[0] != layout.NO_SCATTERING:
            light[band, 1] = np.sum(weight * phase_function(phase, theta) / r2, axis=1)
    return light


def _panels(
    kind: Kind, shape: tuple, rule: Rule, ray: Ray, first: np.ndarray, last: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The start and end of each panel between `first` and `last`. `kernels.quadrature` explains the cuts."""
    nodes = kind.nodes[rule.name]
    inbound, outbound = (first, np.minimum(last, 0.0), True), (np.maximum(first, 0.0), last, False)
    for leg_start, leg_end, inward in [inbound, outbound] if nodes.legs == 2 else [(first, last, False)]:
        start, sharpest, end = kind.extent(shape, ray, rule.reach, leg_start, leg_end, inward)
        start = np.minimum(start, leg_end)
        end = np.maximum(end, start)
        middle = np.where((start < sharpest) & (sharpest < end), sharpest, (start + end) / 2)
        yield from [(start, middle), (middle, end)] if nodes.halves == 2 else [(start, end)]
