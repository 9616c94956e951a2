"""All-sky maps side by side, each with its own colour bar."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Ellipse

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike, atomic_output, check_output
from zododask.geometry.frames import rotation, unit_vectors
from zododask.products.plot.colours import colour_limits
from zododask.products.plot.style import grid
from zododask.sky.skymap import SkyMap

UNSEEN_COLOUR = "0.72"
_WIDTH_PIXELS = 900
_PLACED: dict[str, Any] = {"origin": "lower", "extent": (-2, 2, -1, 1), "interpolation": "nearest"}


@dataclass(frozen=True)
class Panel:
    """One all-sky map to draw.

    The colour `limits` default to percentiles, centred on zero if `signed`. Pixels that are 1 in `faded` are
    greyed out.
    """

    title: str
    skymap: SkyMap
    limits: tuple[float, float] | None = None
    signed: bool = False
    unit: str = "MJy/sr"
    faded: SkyMap | None = None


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


def draw_sky(axes: Axes, skymap: SkyMap, **colouring: Any) -> AxesImage:
    """Draw a map in its outline, grey where unseen. `colouring` is for `imshow`."""
    axes.add_patch(Ellipse((0, 0), 4, 2, facecolor=UNSEEN_COLOUR, edgecolor="none", zorder=-1))
    image = axes.imshow(mollweide_image(skymap), **colouring, **_PLACED)
    axes.add_patch(Ellipse((0, 0), 4, 2, fill=False, edgecolor="0.35", linewidth=0.7, clip_on=False))
    axes.set_axis_off()
    return image


def _draw_panel(axes: Axes, panel: Panel) -> None:
    norm = Normalize(*(panel.limits or colour_limits(panel.skymap.values, panel.signed)))
    image = draw_sky(axes, panel.skymap, cmap="RdBu_r" if panel.signed else "inferno", norm=norm)
    if panel.faded is not None:
        veil = 0.7 * np.nan_to_num(mollweide_image(panel.faded, panel.skymap.frame))
        axes.imshow(np.dstack([np.full((*veil.shape, 3), float(UNSEEN_COLOUR)), veil]), **_PLACED)
    axes.set_title(panel.title, fontsize=11, parse_math=False)
    bar = axes.figure.colorbar(
        image, axes.inset_axes((0.15, -0.1, 0.7, 0.045)), location="bottom", extend="both"
    )
    bar.set_label(panel.unit, fontsize=9, parse_math=False)
    bar.ax.tick_params(labelsize=9)


def sky_grid(
    panels: Sequence[Panel], columns: int, title: str, note: str = "", size: tuple[float, float] = (4.0, 2.85)
) -> Figure:
    """All-sky maps, each in its own frame and of about `size` inches. `note` replaces the frame's name."""
    figure, axes = grid(len(panels), columns, size, title)
    for one, panel in zip(axes, panels, strict=True):
        _draw_panel(one, panel)
    note = note or f"{panels[0].skymap.frame.capitalize()} coordinates"
    figure.supxlabel(note, fontsize=8, color="0.35", parse_math=False)
    return figure


def check_figure_output(path: PathLike, overwrite: bool = False) -> None:
    if check_output(path, overwrite).suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
        raise ZododaskError(f"{path}: a figure's name must end in .png, .pdf, .svg or .jpg.")


def save_figure(figure: Figure, path: PathLike, overwrite: bool = False) -> None:
    check_figure_output(path, overwrite)
    with atomic_output(path, overwrite) as partial:
        figure.savefig(partial, dpi=110)
