"""The model for pipelines: arrays of vectors in, an array of brightness out."""

import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np

from zododask.errors import ZododaskError, ZododaskWarning, unknown_name
from zododask.kernels import layout
from zododask.kernels.layout import Scene
from zododask.light_paths import on_this_path
from zododask.model.instrument.bands import Band
from zododask.model.light.interpolation import dense_runs, interpolant
from zododask.model.light.runs import Rays, Run
from zododask.model.light.scene import SceneBuilder
from zododask.model.light.tracing import MixedScene, trace

if TYPE_CHECKING:
    from zododask.model.model import Model

ACCURACIES = ("fast", "double", "high")


def as_rays(direction: Any, observer: Any, earth: Any) -> Rays:
    """Three (n, 3) arrays. One vector may stand for all rays."""
    arrays = []
    for name, value in (("direction", direction), ("observer", observer), ("earth", earth)):
        try:
            array = np.asarray(
                value.to_value("AU") if name != "direction" and hasattr(value, "unit") else value
            )
        except (TypeError, ValueError) as error:
            raise ZododaskError(f"{name}: {error}") from None
        if array.dtype.kind not in "fiu" or array.ndim not in (1, 2) or array.shape[-1] != 3:
            raise ZododaskError(
                f"{name} must be numbers of shape (n, 3), not {array.dtype} of shape {array.shape}."
            )
        arrays.append(array.reshape(-1, 3))
    lengths = {len(array) for array in arrays} - {1}
    if len(lengths) > 1:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise ZododaskError(f"direction, observer and earth must be equally long; their shapes are {shapes}.")
    direction, observer, earth = (np.broadcast_to(array, (max(lengths, default=1), 3)) for array in arrays)
    return direction, observer, earth


def emission(
    scene: Scene | MixedScene,
    rays: Rays,
    components: bool,
    threads: int,
    accuracy: str,
    compiled: bool = True,
) -> np.ndarray:
    """(band, n), or (component, band, n), in MJy/sr."""
    if accuracy not in ACCURACIES:
        raise unknown_name("accuracy", accuracy, ACCURACIES)
    if not isinstance(threads, int | np.integer) or threads < 1:
        raise ZododaskError(f"threads must be a whole number of at least 1, not {threads!r}.")
    n_components, n_bands, _ = scene.amplitude.shape
    n_rays, runs = len(rays[0]), dense_runs(rays, accuracy)
    light = np.empty((n_components, n_bands, n_rays) if components else (n_bands, n_rays))
    parts = [
        (band, layout.PARTS + 2 * c + way) for c, band, way in np.ndindex(scene.amplitude.shape) if components
    ]

    def integrated(direction: np.ndarray, observer: np.ndarray, earth: np.ndarray, kind: str) -> np.ndarray:
        """(channel, n): each band's total, then any light by component and band."""
        total, columns = trace(scene, direction, observer, earth, kind, parts, compiled or bool(runs))
        if not components:
            return total
        shares = np.einsum("cbw,cbwn->cbn", scene.amplitude, columns.reshape(*scene.amplitude.shape, -1))
        return np.vstack([total, *shares])

    def fill(span: Run | slice) -> None:
        found = interpolant(rays, span, integrated, accuracy, n_bands) if isinstance(span, Run) else None
        for start in range(span.start, span.stop, layout.BATCH):
            piece = slice(start, min(start + layout.BATCH, span.stop))
            if found:
                values = found.between(start - span.start, piece.stop - span.start)
            else:
                values = integrated(rays[0][piece], rays[1][piece], rays[2][piece], accuracy)
            light[..., piece] = values[n_bands:].reshape(n_components, n_bands, -1) if components else values

    edges = [0, *(edge for run in runs for edge in (run.start, run.stop)), n_rays]
    between = [
        slice(start, min(start + layout.BATCH, stop))
        for first, stop in zip(edges[::2], edges[1::2], strict=True)
        for start in range(first, stop, layout.BATCH)
    ]
    with ThreadPoolExecutor(threads) as pool:
        list((map if threads == 1 else pool.map)(on_this_path(fill), [*runs, *between]))
    return light


def model_light(
    model: "Model",
    vectors: tuple[Any, Any, Any],
    bands: Sequence[Band],
    components: bool,
    threads: int,
    accuracy: str,
    compiled: bool = True,
) -> np.ndarray:
    """`emission` along a user's direction, observer and Earth, in bands that the model has checked."""
    rays, scene = as_rays(*vectors), SceneBuilder(model.definition, bands).scene(model.parameters)
    light = emission(scene, rays, components, threads, accuracy, compiled)
    warn_of_the_sun(light, rays, stacklevel=4)
    return light


def warn_of_the_sun(light: np.ndarray, rays: Rays, stacklevel: int = 3) -> None:
    """One warning for all rays that have no value although nothing is missing from them."""
    lost = np.flatnonzero(np.isnan(light[(0,) * (light.ndim - 1)]))
    given = np.hstack([vectors[lost] for vectors in rays])
    if count := np.count_nonzero(np.isfinite(given).all(axis=1) & given[:, :3].any(axis=1)):
        subject = "1 line of sight passes" if count == 1 else f"{count} lines of sight pass"
        warnings.warn(
            f"{subject} through the Sun; the brightness there is NaN.", ZododaskWarning, stacklevel=stacklevel
        )
