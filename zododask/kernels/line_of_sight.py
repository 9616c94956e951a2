"""The compiled integral along a vector of rays: all components and all bands in one pass."""

import math
from typing import NamedTuple

import numpy as np

from zododask.kernels import by_kind, layout, panels, source
from zododask.kernels.compiler import inline, kernel
from zododask.kernels.layout import PARTS, PHASE_BASIS, PHASE_COLUMNS, SHAPE_COLUMNS, SLOPE
from zododask.kernels.rays import Ray, advance, dot, half_chord
from zododask.kernels.simd import Vector, full_like, maximum, minimum, sqrt, where
from zododask.kernels.simd.lanes import WIDTH, load, store, widen
from zododask.kernels.source import add

# Rows of the scratch array before the bands' sums: direction, observer, and Earth's x and y.
INPUT_ROWS = 8


class Integral(NamedTuple):
    """A `Scene` under one quadrature `Rule`, and the columns to work out."""

    kinds: np.ndarray
    geometry: np.ndarray
    amplitude: np.ndarray
    thermal: np.ndarray  # the scene's `source` for this rule
    phase: np.ndarray
    cutoff: float
    reach: float
    plan: np.ndarray
    table: np.ndarray
    wanted: np.ndarray  # (band, column): marks the first column of each optional group


@inline
def _same_phase(one: np.ndarray, other: np.ndarray) -> bool:
    same = True
    for k in range(len(one)):
        same &= one[k] == other[k]
    return same


@inline
def _add_panel(
    job: Integral,
    component: int,
    nodes: np.ndarray,
    count: int,
    b: Vector,
    differentiate: bool,
    sums: np.ndarray,
) -> None:
    """Add the light of the dust at `nodes` to each band's sums."""
    amplitude, thermal = job.amplitude[component], job.thermal[component]
    phase, wanted = job.phase, job.wanted
    n_bands, n_columns = wanted.shape
    with_angle = with_cosine = with_basis = False
    for band in range(n_bands):
        form = phase[band, 0]
        with_angle |= (form == layout.EXPONENTIAL) | (form == layout.MIXED)
        with_basis |= wanted[band, PHASE_BASIS]
        with_cosine |= (form == layout.HENYEY_GREENSTEIN) | (form == layout.MIXED)
    if with_angle or with_cosine:
        source.light_by_sun(nodes, count, b, with_angle, with_cosine)
    if with_basis:
        source.place_in_basis(nodes, count, b)
    for band in range(n_bands):
        first, row = INPUT_ROWS + band * n_columns, phase[band]
        emitted, reflected = amplitude[band, 0], amplitude[band, 1]
        add(sums, first + PARTS + 2 * component, source.thermal_light(nodes, count, thermal[band]))
        if wanted[band, SLOPE]:
            plain, by_log = source.thermal_slopes(nodes, count, thermal[band])
            add(sums, first + SLOPE, plain * emitted)
            add(sums, first + SLOPE + 1, by_log * emitted)
        if row[0] != layout.NO_SCATTERING:
            if band == 0 or wanted[band, PHASE_COLUMNS] or not _same_phase(row, phase[band - 1]):
                if row[0] == layout.HENYEY_GREENSTEIN:
                    for node in range(count):
                        store(nodes, panels.PHASE + node, full_like(b, 0.0))
                else:
                    source.exponential_phase(nodes, count, row)
                for k in range(0 if row[0] == layout.EXPONENTIAL else 3):
                    by_g, by_w = source.add_lobe(
                        nodes, count, row[1 + k], row[4 + k], wanted[band, PHASE_COLUMNS]
                    )
                    add(sums, first + PHASE_COLUMNS + k, by_g * reflected)
                    add(sums, first + PHASE_COLUMNS + 3 + k, by_w * reflected)
            add(sums, first + PARTS + 2 * component + 1, source.scattered_light(nodes, count))
            if wanted[band, PHASE_BASIS]:
                source.add_phase_basis(sums, first + PHASE_BASIS, nodes, count, reflected)
        if differentiate:
            source.add_terms(sums, first + SHAPE_COLUMNS, nodes, count, emitted, reflected)


@inline
def _integrate_component(
    job: Integral, component: int, differentiate: bool, nodes: np.ndarray, sums: np.ndarray
) -> None:
    """Add one component's light along the rays at the top of `sums` to the rows below them."""
    kind, geometry = job.kinds[component], job.geometry[component]
    plan, table, wanted = job.plan[kind], job.table[kind], job.wanted
    direction = (load(sums, 0), load(sums, 1), load(sums, 2))
    observer = (load(sums, 3), load(sums, 4), load(sums, 5))
    q_observer = dot(observer, direction)
    nearest = advance(observer, -q_observer, direction)
    b2 = dot(nearest, nearest)
    b, edge = sqrt(b2), half_chord(job.cutoff, b2)

    normal, earth = by_kind.triple(geometry, layout.NORMAL), (load(sums, 6), load(sums, 7))
    ray = Ray(direction, nearest, b2, normal, dot(nearest, normal), dot(direction, normal), earth)

    legs, halves, count, stretch = int(plan[0]), int(plan[1]), int(plan[2]), plan[3]
    for leg in range(legs):
        leg_start, leg_end, inbound = maximum(q_observer, -edge), edge, leg < legs - 1
        if inbound:
            leg_end = minimum(leg_end, 0.0)
        elif legs == 2:
            leg_start = maximum(leg_start, 0.0)
        start, sharpest, end = by_kind.extent(kind, geometry, ray, job.reach, leg_start, leg_end, inbound)
        start = minimum(start, leg_end)
        end = maximum(end, start)
        middle = (start + end) * 0.5
        middle = where(sharpest > start, where(sharpest < end, sharpest, middle), middle)

        for half in range(halves):
            low, high = middle if half else start, middle if half < halves - 1 else end
            panels.place_nodes(nodes, table, count, stretch, low, high, b2)
            if differentiate:
                by_kind.weigh_with_terms(kind, geometry, ray, nodes, count)
            else:
                by_kind.weigh(kind, geometry, ray, nodes, count)
            _add_panel(job, component, nodes, count, b, differentiate, sums)

    if differentiate:
        for band in range(len(wanted)):
            first = INPUT_ROWS + band * wanted.shape[1] + SHAPE_COLUMNS
            by_kind.finish_derivatives(kind, geometry, ray, sums, first)


@kernel
def integrate_rays(
    job: Integral, rays: np.ndarray, chosen: np.ndarray, exports: np.ndarray, scratch: tuple, out: tuple
) -> None:
    """Fill `out`, the total (band, n) and the columns (export, n), at the `chosen` rows of `rays`.

    `exports` lists the rows of the sums to copy out. `scratch` has room for the nodes, the sums and the
    totals; the first two set the precision.
    """
    (nodes, sums, totals), (total, columns) = scratch, out
    kinds, amplitude, wanted = job.kinds, job.amplitude, job.wanted
    n_bands, n_columns = wanted.shape
    wants_shape = False
    for band in range(n_bands):
        wants_shape |= wanted[band, SHAPE_COLUMNS]
    for offset in range(0, len(chosen), WIDTH):
        count = min(WIDTH, len(chosen) - offset)
        for lane in range(WIDTH):
            ray = chosen[offset + min(lane, count - 1)]
            for row in range(INPUT_ROWS):
                sums[row, lane] = rays[ray, row]
        for row in range(INPUT_ROWS, len(sums)):
            store(sums, row, full_like(load(sums, 0), 0.0))

        differentiate = wants_shape
        for c in range(len(kinds)):
            analytic = by_kind.HAS_DERIVATIVES[kinds[c]]
            _integrate_component(job, c, differentiate and analytic, nodes, sums)
            differentiate &= not analytic

        # Amplitudes are applied in float64: their rounding would shift every sample alike.
        for band in range(n_bands):
            parts, light = INPUT_ROWS + band * n_columns + PARTS, full_like(load(totals, 0), 0.0)
            for c in range(len(kinds)):
                for way in range(2):
                    light += widen(load(sums, parts + 2 * c + way)) * amplitude[c, band, way]
            store(totals, 0, light)
            for lane in range(count):
                total[band, chosen[offset + lane]] = totals[0, lane]
        for export in range(len(exports)):
            row, column = sums[exports[export]], columns[export]
            for lane in range(count):
                column[chosen[offset + lane]] = row[lane]


@kernel
def prepare_rays(
    direction: np.ndarray,
    observer: np.ndarray,
    earth: np.ndarray,
    scopes: np.ndarray,
    rays: np.ndarray,
    rule: np.ndarray,
) -> None:
    """Pack rays for `integrate_rays`, and give each the first rule whose scope holds it: -1 if it is no ray.

    A scope is the least distance from the Sun, the observer's greatest, and the greatest |sin latitude|.
    """
    for ray in range(len(rays)):
        x, y, z = np.float64(direction[ray, 0]), np.float64(direction[ray, 1]), np.float64(direction[ray, 2])
        scale = 1.0 / math.sqrt(x * x + y * y + z * z)
        along = distance2 = 0.0
        for axis in range(3):
            unit, place = direction[ray, axis] * scale, np.float64(observer[ray, axis])
            rays[ray, axis], rays[ray, 3 + axis] = unit, place
            along += unit * place
            distance2 += place * place
        rays[ray, 6], rays[ray, 7] = earth[ray, 0], earth[ray, 1]
        closest2, first = distance2 - min(along, 0.0) ** 2, -1
        for k in range(len(scopes) - 1, -1, -1):
            inside = (
                (closest2 > scopes[k, 0] ** 2)
                & (distance2 < scopes[k, 1] ** 2)
                & (abs(z * scale) <= scopes[k, 2])
            )
            first = k if inside else first
        rule[ray] = first if math.isfinite(along + earth[ray, 0] + earth[ray, 1]) else -1
