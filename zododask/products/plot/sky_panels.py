"""All-sky maps side by side, each with its graticule and its own colour bar."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Ellipse
from matplotlib.ticker import MaxNLocator

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike, atomic_output, check_output
from zododask.geometry import mollweide
from zododask.geometry.frames import rotation, sky_pixels, unit_vectors
from zododask.model.symbols import printed
from zododask.products.plot.colours import colour_limits
from zododask.products.plot.style import (
    ROUND_STEPS,
    VECTOR_FORMATS,
    NotebookFigure,
    TicksInFull,
    check_panels,
)
from zododask.sky.skymap import SkyMap

UNSEEN_COLOUR = "0.72"
_WIDTH_PIXELS = 900
# In inches. Two maps fill the width of a journal's page.
_MAP_WIDTH, _LONE_MAP_WIDTH, _LEFT, _BELOW_BAR = 3.15, 4.0, 0.32, 0.42
_BAR_DROP = 0.11  # of a map's height
# With no interpolation, a PDF holds the image's own pixels.
_PLACED: dict[str, Any] = {"origin": "lower", "extent": (-2, 2, -1, 1), "interpolation": "none"}


@dataclass(frozen=True)
class Panel:
    """One all-sky map to draw.

    The colour `limits` default to percentiles. If the map is `signed`, or they reach below zero, the colours
    diverge from zero. Pixels that are 1 in `faded` are greyed out. A `solar` map has the Sun at its centre.
    The title is plain text, unless it is `typeset`.
    """

    title: str
    skymap: SkyMap
    limits: tuple[float, float] | None = None
    signed: bool = False
    unit: str = "MJy/sr"
    faded: SkyMap | None = None
    solar: bool = False
    typeset: bool = False


@cache
def _image_directions() -> tuple[np.ndarray, np.ndarray]:
    """Which pixels of the image are on the sky, and their directions. Longitude grows to the left."""
    x, y = np.meshgrid(*((np.arange(n) + 0.5) * 2 / n - 1 for n in (_WIDTH_PIXELS, _WIDTH_PIXELS // 2)))
    longitude, latitude = np.radians(mollweide.unproject(2 * x, y))
    inside = np.isfinite(latitude)
    return inside, unit_vectors(longitude[inside], latitude[inside])


@lru_cache(maxsize=4)
def _image_pixels(nside: int, map_frame: str, image_frame: str) -> np.ndarray:
    """The map's pixel in each of those directions. The panels of a figure mostly share them."""
    return sky_pixels(_image_directions()[1] @ rotation(image_frame, "ecliptic").T, nside, map_frame)


def mollweide_image(skymap: SkyMap, frame: str | None = None) -> np.ndarray:
    """The map in Mollweide projection, south in row 0, NaN off the sky. `frame` defaults to its own."""
    inside, _ = _image_directions()
    image = np.full(inside.shape, np.nan)
    image[inside] = skymap.values[_image_pixels(skymap.nside, skymap.frame, frame or skymap.frame)]
    return image


def draw_sky(
    axes: Axes, skymap: SkyMap, solar: bool = False, dark: bool = False, **colouring: Any
) -> AxesImage:
    """Draw a map under its graticule, grey where unseen. `colouring` is for `imshow`."""
    axes.add_patch(Ellipse((0, 0), 4, 2, facecolor=UNSEEN_COLOUR, edgecolor="none", zorder=-1))
    image = axes.imshow(mollweide_image(skymap), **colouring, **_PLACED)
    draw_graticule(axes, solar, dark)
    return image


def draw_graticule(axes: Axes, solar: bool = False, dark: bool = False) -> None:
    """The outline, meridians and parallels, for `dark` colours or pale ones.

    Longitudes run from 0° to 360°, or on a `solar` map to either side of the Sun.
    """
    lines = [np.column_stack(line) for line in mollweide.graticule()]
    ink = ("white", 0.5) if dark else ("black", 0.35)
    axes.add_collection(LineCollection(lines, colors=ink, linewidths=0.4, gid="graticule"), autolim=False)
    axes.add_patch(Ellipse((0, 0), 4, 2, fill=False, edgecolor="0.35", linewidth=0.7, clip_on=False))
    for latitude, align in ((-60, "top"), (-30, "center"), (0, "center"), (30, "center"), (60, "bottom")):
        x, y = map(float, mollweide.project(180, latitude))
        axes.text(x - 0.06, y, printed(f"{latitude}°"), ha="right", va=align, size=7.5)
    # Longitudes stand south of the equator, along which a map has most to show.
    behind = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.7}
    for longitude in (120, 0, -120):
        x, y = map(float, mollweide.project(longitude, -30))
        text = printed(f"{longitude if solar else longitude % 360}°")
        axes.text(x, y - 0.05, text, ha="center", va="top", size=7.5, bbox=behind)
    axes.set(aspect="equal", xlim=(-2, 2), ylim=(-1, 1))
    axes.set_axis_off()


def _draw_panel(axes: Axes, panel: Panel) -> None:
    low, high = panel.limits or colour_limits(panel.skymap.values, panel.signed)
    if signed := panel.signed or low < 0:
        low, high = -max(-low, high), max(-low, high)
    colours = "RdBu_r" if signed else "inferno"
    image = draw_sky(axes, panel.skymap, panel.solar, not signed, cmap=colours, norm=Normalize(low, high))
    if panel.faded is not None:
        veil = 0.7 * np.nan_to_num(mollweide_image(panel.faded, panel.skymap.frame))
        axes.imshow(np.dstack([np.full((*veil.shape, 3), float(UNSEEN_COLOUR)), veil]), **_PLACED)
    bar = axes.figure.colorbar(
        image, axes.inset_axes((0.12, -_BAR_DROP, 0.76, 0.05)), location="bottom", extend="both"
    )
    bar.set_label(panel.unit, fontsize=8.5, labelpad=2, parse_math=False)
    # Ticks with many digits are long, so there are fewer.
    is_long = not 0.05 <= high < 1e5 or high - low < 0.01 * high
    if is_long and signed:
        decade = 10.0 ** math.floor(math.log10(high))
        bar.set_ticks([side * math.floor(high / decade) * decade for side in (-1, 0, 1)])
    else:
        bar.set_ticks(MaxNLocator(3 if is_long else 5, steps=ROUND_STEPS, min_n_ticks=3 if signed else 2))
    bar.formatter = TicksInFull()
    bar.ax.tick_params(labelsize=8.5, pad=2)


def sky_grid(panels: Sequence[Panel], columns: int, title: str, note: str = "") -> Figure:
    """All-sky maps, each in its own frame. The frames are named at the foot, before `note`."""
    check_panels(len(panels))
    columns = min(columns, len(panels))
    rows, across = math.ceil(len(panels) / columns), _MAP_WIDTH if columns > 1 else _LONE_MAP_WIDTH
    # Laid out in inches. A constrained layout lets the titles of maps run into the row above.
    width = columns * (_LEFT + across) + 0.1
    title = textwrap.fill(title, int(11.5 * width))
    unseen = any(np.isnan(one.skymap.values).any() for one in panels) and all(
        one.faded is None for one in panels
    )
    foot = textwrap.fill(f"{_frames(panels)}{' Grey was not seen.' * unseen} {note}", int(15 * width))
    titles = [one.title if one.typeset else textwrap.fill(one.title, int(14 * across)) for one in panels]
    above = 0.12 + 0.17 * max(len(text.splitlines()) for text in titles)
    top, bottom = 0.04 + 0.22 * len(title.splitlines()), 0.08 + 0.15 * len(foot.splitlines())
    pitch = above + across / 2 * (1 + _BAR_DROP) + _BELOW_BAR
    height = top + rows * pitch + bottom
    figure = NotebookFigure(figsize=(width, height))
    figure.set_layout_engine("none")
    for place, (panel, text) in enumerate(zip(panels, titles, strict=True)):
        row, column = divmod(place, columns)
        x, y = _LEFT + column * (_LEFT + across), height - top - row * pitch - above - across / 2
        axes = figure.add_axes((x / width, y / height, across / width, across / 2 / height))
        _draw_panel(axes, panel)
        axes.set_title(text, fontsize=9.5, parse_math=panel.typeset)
    figure.suptitle(title, y=1 - 0.07 / height, fontsize=11, parse_math=False)
    figure.supxlabel(foot, y=0.06 / height, fontsize=8.5, color="0.3", parse_math=False)
    return figure


def _frames(panels: Sequence[Panel]) -> str:
    frames = " and ".join(dict.fromkeys(one.skymap.frame.capitalize() for one in panels if not one.solar))
    solar = "Maps about the Sun centre it, with the ecliptic as equator."
    return " ".join([f"{frames} coordinates."] * bool(frames) + [solar] * any(one.solar for one in panels))


def check_figure_output(path: PathLike, overwrite: bool = False) -> None:
    if check_output(path, overwrite).suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
        raise ZododaskError(f"{path}: a figure's name must end in .png, .pdf, .svg or .jpg.")


def save_figure(figure: Figure, path: PathLike, overwrite: bool = False) -> None:
    check_figure_output(path, overwrite)
    with atomic_output(path, overwrite) as partial:
        options: dict[str, Any] = {} if partial.suffix[1:].lower() in VECTOR_FORMATS else {"dpi": 140}
        figure.savefig(partial, **options)
