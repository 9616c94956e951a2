"""All-sky maps side by side, each with its own colour bar."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike, atomic_output, check_output
from zododask.geometry.frames import rotation, unit_vectors
from zododask.sky.skymap import SkyMap

UNSEEN_COLOUR = "0.72"
_WIDTH_PIXELS = 900


@dataclass(frozen=True)
class Panel:
    """`limits` default to percentiles; `signed` centres them on zero. Pixels True in `faded` are veiled."""

    title: str
    skymap: SkyMap
    limits: tuple[float, float] | None = None
    signed: bool = False
    unit: str = "MJy/sr"
    faded: SkyMap | None = None


def colour_limits(values: np.ndarray, signed: bool = False) -> tuple[float, float]:
    """Limits that a few bright sources do not stretch."""
    seen = values[np.isfinite(values)]
    if not seen.size:
        return -1.0, 1.0
    if signed:
        reach = float(np.percentile(np.abs(seen), 99)) or 1.0
        return -reach, reach
    low, high = np.percentile(seen, [0.5, 99])
    return float(low), float(high if high > low else low + 1)


@cache
def _mollweide() -> tuple[np.ndarray, np.ndarray]:
    """Which pixels of the image are on the sky, and their directions. Longitude grows to the left."""
    x, y = np.meshgrid(*((np.arange(n) + 0.5) * 2 / n - 1 for n in (_WIDTH_PIXELS, _WIDTH_PIXELS // 2)))
    inside = x * x + y * y < 1
    theta = np.arcsin(y[inside])
    latitude = np.arcsin((2 * theta + np.sin(2 * theta)) / np.pi)
    return inside, unit_vectors(-np.pi * x[inside] / np.cos(theta), latitude)


def mollweide_image(skymap: SkyMap, frame: str | None = None) -> np.ndarray:
    """The map in Mollweide projection, south in row 0, NaN off the sky. `frame` defaults to its own."""
    inside, vectors = _mollweide()
    image = np.full(inside.shape, np.nan)
    image[inside] = skymap.at(vectors @ rotation(frame or skymap.frame, "ecliptic").T)
    return image


def draw_panel(axes: Axes, panel: Panel, frame: str | None = None) -> None:
    norm = Normalize(*(panel.limits or colour_limits(panel.skymap.values, panel.signed)))
    placed: dict[str, Any] = {"origin": "lower", "extent": (-2, 2, -1, 1), "interpolation": "nearest"}
    axes.add_patch(Ellipse((0, 0), 4, 2, facecolor=UNSEEN_COLOUR, edgecolor="none", zorder=-1))
    colours = "RdBu_r" if panel.signed else "inferno"
    image = axes.imshow(mollweide_image(panel.skymap, frame), cmap=colours, norm=norm, **placed)
    if panel.faded is not None:
        veil = 0.7 * np.nan_to_num(mollweide_image(panel.faded, frame or panel.skymap.frame))
        axes.imshow(np.dstack([np.full((*veil.shape, 3), float(UNSEEN_COLOUR)), veil]), **placed)
    axes.add_patch(Ellipse((0, 0), 4, 2, fill=False, edgecolor="0.35", linewidth=0.7, clip_on=False))
    axes.set_axis_off()
    axes.set_title(panel.title, fontsize=11, parse_math=False)
    bar = axes.figure.colorbar(
        image, axes.inset_axes((0.15, -0.1, 0.7, 0.045)), location="bottom", extend="both"
    )
    bar.set_label(panel.unit, fontsize=9, parse_math=False)
    bar.ax.tick_params(labelsize=9)


def sky_panels(rows: Sequence[Sequence[Panel]], title: str = "", frame: str | None = None) -> Figure:
    """A grid of maps, in `frame` or else in that of the first."""
    frame = frame or rows[0][0].skymap.frame
    columns = max(map(len, rows))
    figure = Figure(figsize=(4.4 * columns, 3.1 * len(rows) + 0.55), layout="constrained")
    for row, panels in enumerate(rows):
        for column, panel in enumerate(panels):
            draw_panel(figure.add_subplot(len(rows), columns, row * columns + column + 1), panel, frame)
    figure.suptitle(title, fontsize=12, parse_math=False, wrap=True)
    figure.supxlabel(f"{frame.capitalize()} coordinates", fontsize=8, color="0.35")
    return figure


def check_figure_output(path: PathLike, overwrite: bool = False) -> None:
    if check_output(path, overwrite).suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
        raise ZododaskError(f"{path}: a figure's name must end in .png, .pdf, .svg or .jpg.")


def save_figure(figure: Figure, path: PathLike, overwrite: bool = False) -> None:
    check_figure_output(path, overwrite)
    with atomic_output(path, overwrite) as partial:
        figure.savefig(partial, dpi=110)
