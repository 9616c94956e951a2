"""Data, model and residual against time, from the whole mission down to single samples."""

from functools import partial
from html import escape
from typing import Any

import dask
import datashader
import holoviews as hv
import numpy as np
import pandas as pd
import panel as pn
from bokeh.models import DatetimeTicker, DatetimeTickFormatter, HoverTool
from datashader import transfer_functions

from zododask.errors import ZododaskError
from zododask.geometry.times import MJD_OF_1970, SECONDS_PER_DAY, to_datetime
from zododask.products.explore.controls import Controls
from zododask.products.plot.colours import BLUE, RED
from zododask.products.tod.window import Window, WindowReader

# With more samples than this in view, Datashader draws their density in place of each one.
MOST_POINTS = 3000
_FEWEST_POINTS = 5
_WIDTH, _HEIGHTS = 900, {"signal": 200, "residual": 130}
_COLOURS = {"data": "#222222", "model": RED, "residual": BLUE}
_SHOWN = {"signal": ("data", "model"), "residual": ("residual",)}
_TICKS: dict[str, Any] = {
    **dict.fromkeys(["microseconds", "milliseconds"], "%T.%3N"),
    **dict.fromkeys(["seconds", "minsec"], "%T"),
    **dict.fromkeys(["minutes", "hourmin", "hours"], "%m-%d %H:%M"),
    **dict.fromkeys(["days", "months"], "%F"),
}
_MS_PER_DAY = 1000 * SECONDS_PER_DAY


def to_axis(mjd: Any) -> Any:
    """Bokeh's time, in milliseconds since 1970. It is a float, so fractions of a millisecond are kept."""
    return (mjd - MJD_OF_1970) * _MS_PER_DAY


class Timeline:
    def __init__(self, controls: Controls, reader: WindowReader) -> None:
        self.controls, self.reader = controls, reader
        self.status = pn.pane.HTML(css_classes=["timeline-status"], margin=(0, 10), min_height=20)
        self.range = hv.streams.RangeX()
        self._refresh = hv.streams.Counter()
        self._asked: Any = None
        self._whole = tuple(map(to_axis, reader.span))
        self._narrowest = _FEWEST_POINTS * _MS_PER_DAY / _peak_daily_rate(reader)
        self._read(self._whole)
        pictures = [
            hv.DynamicMap(partial(self._draw, name), streams=[self.range, self._refresh]) for name in _SHOWN
        ]
        self.picture = hv.Layout(pictures).cols(1)
        controls.param.watch(lambda _: self._refresh.event(), ["band", "settled"])

    def _read(self, limits: tuple[float, float]) -> Window:
        """Read the window, unless it is the one read last, since both pictures ask for it."""
        asked = limits, self.controls.band, self.controls.settled
        if asked != self._asked:
            start, end = (edge / _MS_PER_DAY + MJD_OF_1970 for edge in limits)
            try:
                self.window = self.reader.read(self.controls.band, start, end, self.controls.data_model)
                text = self._describe(self.window)
            except (ZododaskError, OSError) as error:
                self.window, text = Window.empty(), f"<b>{escape(str(error))}</b>"
            self._asked, self.status.object = asked, text
        return self.window

    def _describe(self, window: Window) -> str:
        band = escape(self.controls.band)
        if not window.mjd.size:
            return f"{band}: no selected sample in this range."
        first, last = to_datetime(window.mjd[[0, -1]], "s")
        share = "every one" if window.stride == 1 else f"1 in {window.stride:,}; zoom in to see them all"
        keys = " ".join(f'<span style="color:{tint}">● {name}</span>' for name, tint in _COLOURS.items())
        rms = np.sqrt(np.nanmean(window.residual**2))
        shown = f"{window.mjd.size:,} samples ({share}), {first} to {last}"
        return f"{keys} &ensp; {band}: {shown}. Residual rms {rms:.3g} MJy/sr."

    def _draw(self, picture: str, x_range: tuple[float, float] | None, **_: Any) -> hv.Overlay:
        limits = x_range if x_range and x_range[0] < x_range[1] else self._whole
        window, names, height = self._read(limits), _SHOWN[picture], _HEIGHTS[picture]
        table = pd.DataFrame({"time": to_axis(window.mjd), **{name: getattr(window, name) for name in names}})
        low, high = _value_limits(table[list(names)].to_numpy())
        crowded = len(table) > MOST_POINTS
        pixels = (
            _density_image(table, names, limits, (low, high), height)
            if crowded
            else np.zeros((2, 2, 4), np.uint8)
        )
        few, axes = table[:0] if crowded else table, ["time", picture]
        layers = [
            hv.RGB(pixels, axes, bounds=(limits[0], low, limits[1], high)),
            hv.Curve(few[["time", "model"]].to_numpy() if "model" in names else [], *axes).opts(
                color=RED, line_width=1
            ),
            hv.Scatter(few[["time", names[0]]].to_numpy(), *axes).opts(color=_COLOURS[names[0]], size=4),
        ]
        tools = {"default_tools": ["xwheel_zoom", "xpan", "xbox_zoom", "reset", "save"]}
        return hv.Overlay([layer.opts(**tools) for layer in layers]).opts(
            frame_width=_WIDTH,
            frame_height=height,
            xlabel="Time (UTC)" if picture == "residual" else "",
            ylabel=f"{picture} [MJy/sr]",
            active_tools=["xwheel_zoom", "xpan"],
            hooks=[partial(_style_figure, picture, (low, high), self._narrowest)],
        )


def _peak_daily_rate(reader: WindowReader) -> float:
    """Samples a day at the TOD's highest rate. A day's own count is too low if the day has gaps."""
    (first,) = reader.engine.map(np.asarray, [dask.delayed(reader.tod["mjd"].data[:64])])
    steps = np.diff(first)[np.diff(first) > 0]
    return max(float(reader.table.counts.max()), 1 / steps.min() if steps.size else 0.0)


def _value_limits(values: np.ndarray) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    margin = 0.05 * (high - low) or 0.5
    return low - margin, high + margin


def _density_image(table: pd.DataFrame, names: tuple[str, ...], x: Any, y: Any, height: int) -> np.ndarray:
    """The density of the samples as (row, column, RGBA), with the top row first."""
    canvas = datashader.Canvas(_WIDTH, height, x, y)
    images = []
    for name in names:
        counts = canvas.points(pd.DataFrame({"x": table["time"], "y": table[name]}), "x", "y")
        # The model is translucent, so that the data show through it.
        opacity = {"min_alpha": 70, "alpha": 170} if name == "model" else {"min_alpha": 130}
        images.append(transfer_functions.shade(counts, _COLOURS[name], how="log", **opacity))
    packed = np.ascontiguousarray(transfer_functions.stack(*images).values[::-1])
    return packed.view(np.uint8).reshape(*packed.shape, 4)


def _style_figure(picture: str, reach: tuple[float, float], narrowest: float, plot: Any, _: Any) -> None:
    figure = plot.state
    figure.y_range.update(start=reach[0], end=reach[1], reset_start=reach[0], reset_end=reach[1])
    if figure.name != f"{picture}-plot":
        figure.update(name=f"{picture}-plot", output_backend="canvas")
        figure.xaxis.ticker = DatetimeTicker()
        figure.xaxis.formatter = DatetimeTickFormatter(**_TICKS)
        figure.x_range.min_interval = narrowest
        tips = [("UTC", "@time{%F %T.%3N}"), (picture, f"@{picture} MJy/sr")]
        figure.add_tools(
            HoverTool(renderers=figure.renderers[-1:], tooltips=tips, formatters={"@time": "datetime"})
        )


def compile_shading() -> None:
    """Make Datashader compile now. It takes seconds, which would otherwise delay the first page."""
    table = pd.DataFrame(dict.fromkeys(["time", *_SHOWN["signal"]], np.linspace(0.0, 1.0, 9)))
    _density_image(table, _SHOWN["signal"], (0.0, 1.0), (0.0, 1.0), 2)
