"""Integrate a scene along rays: choose each ray's quadrature rule and precision, and run the kernel."""

from collections.abc import Sequence

import numpy as np

from zododask.kernels import layout
from zododask.kernels.layout import BATCH, Scene
from zododask.kernels.line_of_sight import INPUT_ROWS, Integral, integrate_rays, prepare_rays
from zododask.kernels.panels import NODE_ROWS
from zododask.kernels.quadrature import CONVERGED, REFINED, RULES
from zododask.kernels.simd.lanes import WIDTH

_SCOPES = np.array([(rule.innermost, rule.outermost, rule.steepest) for rule in RULES])
_GROUP_STARTS = np.array(
    [layout.SLOPE, layout.SHAPE_COLUMNS, layout.PHASE_COLUMNS, layout.PHASE_BASIS, layout.PARTS]
)


def aligned_rows(rows: int, dtype: type, width: int = WIDTH) -> np.ndarray:
    """An array that starts on a cache line, so that no register's load straddles two."""
    size = rows * width * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(rows, width)


def same_precision(*vectors: np.ndarray) -> list[np.ndarray]:
    """All float32, as blocks have them, or else all float64: the kernel is compiled for those two."""
    dtype = np.float32 if all(array.dtype == np.float32 for array in vectors) else np.float64
    return [np.require(array, dtype, ["C", "W"]) for array in vectors]


def integrate(
    scene: Scene,
    direction: np.ndarray,
    observer: np.ndarray,
    earth: np.ndarray,
    accuracy: str = "fast",
    columns: Sequence[tuple[int, int]] = (),
) -> tuple[np.ndarray, np.ndarray]:
    """The total light (band, n), and the (band, column) pairs asked for (pair, n), along (n, 3) rays.

    `accuracy` is "fast" (float32), "double" (the same nodes in float64: smooth to rounding) or "high"
    (float64 and converged). The first two may be followed by a name in REFINED, as in "fast fine".
    A ray that is not finite, or that meets the Sun, gives NaN.
    """
    accuracy, _, refined = accuracy.partition(" ")
    rules = REFINED[refined] if refined else RULES
    n_rays, n_bands = len(direction), len(scene.phase)
    n_columns = layout.PARTS + 2 * len(scene.kinds)
    pairs = np.array(columns, dtype=np.int64).reshape(-1, 2)
    wanted = np.zeros((n_bands, n_columns), dtype=np.bool_)
    wanted[pairs[:, 0], _GROUP_STARTS[np.searchsorted(_GROUP_STARTS, pairs[:, 1], side="right") - 1]] = True
    exports = INPUT_ROWS + pairs[:, 0] * n_columns + pairs[:, 1]
    total, exported = np.empty((n_bands, n_rays)), np.empty((len(pairs), n_rays))
    scopes = _SCOPES * [[1, accuracy != "high" or rule is CONVERGED, 1] for rule in RULES]
    dust, totals = (scene.kinds, scene.geometry, scene.amplitude), aligned_rows(1, np.float64)

    for start in range(0, n_rays, BATCH):
        batch = slice(start, min(start + BATCH, n_rays))
        size = batch.stop - start
        rays, taken = np.empty((size, INPUT_ROWS)), np.empty(size, np.int8)
        prepare_rays(*same_precision(direction[batch], observer[batch], earth[batch]), scopes, rays, taken)
        light, extra = (
            (total, exported) if size == n_rays else (np.empty((n_bands, size)), np.empty((len(pairs), size)))
        )
        if taken.min() < 0:
            light[:, taken < 0] = extra[:, taken < 0] = np.nan
        for k, rule in enumerate(rules):
            chosen = np.flatnonzero(taken == k)
            if len(chosen):
                dtype = np.float32 if accuracy == "fast" and rule is not CONVERGED else np.float64
                scratch = (
                    aligned_rows(NODE_ROWS, dtype),
                    aligned_rows(INPUT_ROWS + wanted.size, dtype),
                    totals,
                )
                source = scene.source[rule.source]
                job = Integral(
                    *dust, source, scene.phase, scene.cutoff, rule.reach, rule.plan, rule.table, wanted
                )
                integrate_rays(job, rays, chosen, exports, scratch, (light, extra))
        if size != n_rays:
            total[:, batch], exported[:, batch] = light, extra
    return total, exported
