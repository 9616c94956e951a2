"""A HEALPix map in the Mollweide projection, with a graticule and the coordinates under the cursor."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from bokeh import models

from zododask.geometry.frames import SOLAR
from zododask.geometry.mollweide import graticule, project, unproject
from zododask.model.symbols import printed
from zododask.products.explore.page.part import UNIT, plot
from zododask.products.explore.pixels import pixels_at

ANGLES = {"galactic": ("l", "b"), "ecliptic": ("λ", "β"), "equatorial": ("α", "δ"), SOLAR: ("λ − λ☉", "β")}
_COLUMNS = 640
_MERIDIANS, _PARALLELS = np.arange(-120, 121, 60), np.array([-60, -30, 30, 60])
# As `unproject`. `format` says which of the two angles is wanted.
_UNDER_CURSOR = """
    const {x, y} = special_vars, theta = Math.asin(y), degrees = 180 / Math.PI;
    if (x * x / 4 + y * y > 1) return "off the sky";
    const latitude = Math.asin((2 * theta + Math.sin(2 * theta)) / Math.PI) * degrees;
    const longitude = -90 * x / Math.cos(theta);
    return ({latitude, signed: longitude, longitude: (longitude + 360) % 360})[format].toFixed(1) + "°";
"""


@lru_cache(maxsize=4)
def _pixel_at_each_point(nside: int) -> np.ndarray:
    """South is in row 0. Points off the sky have −1."""
    x, y = (reach * ((np.arange(n) + 0.5) * 2 / n - 1) for reach, n in ((2, _COLUMNS), (1, _COLUMNS // 2)))
    longitude, latitude = unproject(x, y[:, None])
    seen = np.isfinite(latitude)
    pixels = np.full(seen.shape, -1, np.int32)
    pixels[seen] = pixels_at(nside, longitude[seen], latitude[seen])
    return pixels


def printed_longitude(longitude: Any, frame: str) -> Any:
    return (longitude + 180) % 360 - 180 if frame == SOLAR else longitude % 360


class SkyFigure:
    def __init__(self, mapper: Any, drawable: bool) -> None:
        ranges = {f"{axis}_range": models.DataRange1d(range_padding=0.02) for axis in "xy"}
        self.figure = figure = plot(
            "sky-plot",
            sizing_mode="scale_width",
            aspect_ratio=1.72,
            match_aspect=True,
            toolbar_location="right",
            **ranges,
        )
        # Bokeh may measure the colour bar before it has numbers, and leave no room for them.
        figure.update(outline_line_color=None, min_border=0, min_border_bottom=56)
        figure.axis.visible = figure.grid.visible = False
        self._image = figure.image([np.full((1, 1), np.nan)], -2, -1, 4, 2, color_mapper=mapper)
        figure.ellipse(0, 0, 4, 2, fill_color="#cccccc", line_color=None, level="image")
        figure.renderers = figure.renderers[::-1]
        figure.ellipse(0, 0, 4, 2, fill_color=None, line_color="#444444")
        xs, ys = zip(*graticule(), strict=True)
        figure.multi_line(list(xs), list(ys), color="#777777", alpha=0.6, line_width=0.7)
        x, y = project([*_MERIDIANS, *[0] * 4], [*[0] * 5, *_PARALLELS])
        self._labels = models.ColumnDataSource({"x": x, "y": y, "text": [""] * x.size})
        style: dict[str, Any] = {
            "text_font_size": "10px",
            "background_fill_color": "white",
            "background_fill_alpha": 0.7,
        }
        figure.text("x", "y", "text", source=self._labels, anchor="center", padding=1, **style)
        self._region = figure.line([], [], color="#009E73", line_width=2).data_source
        self._mark = figure.scatter(
            [], [], size=12, fill_color=None, line_color="#009E73", line_width=2
        ).data_source
        self._bar = models.ColorBar(
            color_mapper=mapper, title=UNIT, height=10, padding=4, title_text_font_style="normal"
        )
        figure.add_layout(self._bar, "below")
        self._hover = models.HoverTool(renderers=[self._image], visible=False)
        self._formatter = models.CustomJSHover(code=_UNDER_CURSOR)
        zoom = models.WheelZoomTool(maintain_focus=False)
        figure.add_tools(self._hover, models.PanTool(), zoom, models.ResetTool())
        # The wheel scrolls the notebook until its tool is chosen.
        figure.toolbar.active_scroll = None
        if drawable:
            nothing = [figure.scatter([], [])]
            lasso = models.LassoSelectTool(renderers=nothing, continuous=False)
            figure.add_tools(lasso, models.BoxSelectTool(renderers=nothing))
            figure.toolbar.active_drag = lasso

    def show(self, values: np.ndarray, frame: str, unit: str) -> None:
        image = np.append(values, np.nan).astype(np.float32)[
            _pixel_at_each_point(math.isqrt(values.size // 12))
        ]
        self._image.data_source.data = {"image": [image]}
        longitude, latitude = ANGLES[frame]
        tips = [(longitude, "$x{signed}" if frame == SOLAR else "$x{longitude}"), (latitude, "$x{latitude}")]
        self._hover.update(tooltips=[*tips, (unit, "@image")], formatters={"$x": self._formatter})
        angles = [*printed_longitude(_MERIDIANS, frame), *_PARALLELS]
        if (labels := [printed(f"{angle}°") for angle in angles]) != self._labels.data["text"]:
            self._labels.data["text"] = labels
        self._bar.title = unit

    def colour_by(self, mapper: Any) -> None:
        """In a browser, an image and a bar go on following their first mapper, so both are replaced."""
        if mapper is self._bar.color_mapper:
            return
        glyph = self._image.glyph.clone(color_mapper=mapper)
        image = models.GlyphRenderer(data_source=self._image.data_source, glyph=glyph, level="image")
        bar = self._bar.clone(color_mapper=mapper)
        self.figure.renderers = [image if one is self._image else one for one in self.figure.renderers]
        self.figure.below = [bar if one is self._bar else one for one in self.figure.below]
        self._image, self._bar, self._hover.renderers = image, bar, [image]

    def outline(self, corners: list[tuple[float, float]]) -> None:
        """Draw a region's edges, which are straight in longitude and latitude."""
        closed = np.array([*corners, *corners[:1]]).reshape(-1, 2)
        along = np.arange(0, len(corners) + 0.01, 1 / 8)
        x, y = (
            project(*(np.interp(along, np.arange(len(closed)), one) for one in closed.T))
            if corners
            else ([], [])
        )
        self._region.data = {"x": x, "y": y}

    def mark(self, places: list[tuple[float, float]]) -> None:
        x, y = project(*np.reshape(places, (-1, 2)).T)
        self._mark.data = {"x": x, "y": y}
