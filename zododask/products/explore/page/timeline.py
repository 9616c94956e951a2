"""Data, model and residual against time, from the whole mission down to single samples."""

from typing import Any

import numpy as np
from bokeh import events, models, palettes

from zododask.errors import ZododaskError
from zododask.geometry.times import MJD_OF_1970, SECONDS_PER_DAY, iso_date, one_mjd
from zododask.products.explore.page.part import (
    UNIT,
    Inbox,
    Part,
    entry,
    plot,
    stacked,
    text,
    time_axis,
    wrapping,
)
from zododask.products.explore.session import Session
from zododask.products.plot.colours import BLUE, RED
from zododask.products.tod.samples import Samples
from zododask.products.tod.window import MOST_SHOWN

# With more samples than this in view, their density is drawn in place of each one.
MOST_POINTS = 3000
COLOURS = {"data": "#222222", "model": RED, "residual": BLUE}
_NARROWEST_MS = 100
_COLUMNS, _ROWS, _SHADES = 800, 120, 8
_SHOWN = {"signal": ("data", "model"), "residual": ("residual",)}
_MS_PER_DAY = 1000 * SECONDS_PER_DAY


def to_axis(mjd: Any) -> Any:
    """Bokeh's time, in milliseconds since 1970. It is a float, so fractions of a millisecond are kept."""
    return (mjd - MJD_OF_1970) * _MS_PER_DAY


def from_axis(milliseconds: float) -> float:
    return milliseconds / _MS_PER_DAY + MJD_OF_1970


def share_of(samples: Samples | None) -> str:
    if samples and samples.few_days:
        return "a few days, while the rest is read"
    return "every one" if samples is None or samples.stride == 1 else f"1 in {samples.stride:,}"


def legend(*names: str) -> str:
    return " ".join(f'<span style="color:{COLOURS[name]}">● {name}</span>' for name in names)


class Timeline(Part):
    def __init__(self, session: Session, inbox: Inbox) -> None:
        super().__init__(session, inbox)
        assert session.reader
        self.reader = session.reader
        self.status = text("timeline-status", min_height=20)
        self._whole = tuple(map(to_axis, session.span))
        x_range = self._x_range = models.Range1d(*self._whole, min_interval=_NARROWEST_MS)
        # Bokeh's event for a new range comes half a second after the wheel stops.
        for edge in ("start", "end"):
            x_range.on_change(edge, lambda attr, old, new: inbox.changed())
        self.pictures = {name: _Picture(name, x_range) for name in _SHOWN}
        for picture in self.pictures.values():
            picture.figure.on_event(events.SelectionGeometry, self._on_drag)
        boxes = [
            self.bind(entry(title, 180), lambda k=k: self._edge(k), lambda typed, k=k: self._type(k, typed))  # type: ignore[misc]
            for k, title in enumerate(("From (UTC)", "To (UTC)"))
        ]
        buttons = [
            self.button(label, action, lambda: session.view.span)
            for label, action in (
                ("Cut the range", self._cut),
                ("Whole mission", lambda: session.look(span=None)),
            )
        ]
        buttons.append(self.button("Zoom out", self._zoom_out, lambda: self._limits != self._whole))
        hint = text("hint", "Scroll to zoom. Drag to choose the map's range.")
        figures = [picture.figure for picture in self.pictures.values()]
        self.layout = stacked(self.status, *figures, wrapping(*boxes, *buttons, hint), self.notice)

    def draw(self) -> None:
        session, span = self.session, self.session.view.span
        if self.outdated("range", span):
            for picture in self.pictures.values():
                picture.shade(span)
        in_view = from_axis(self._limits[0]), from_axis(self._limits[1])
        held = self.reader.covering(session.view.band, in_view)
        if not self.outdated("samples", held, in_view, session.cuts, session.subtracted, session.monopole()):
            return
        within = held.within(in_view)
        shown = held.thinned(within.start + np.flatnonzero(held.kept(session.cuts)[within]), MOST_SHOWN)
        residual = shown.residual(session.subtracted, session.monopole())
        table = {
            "time": to_axis(shown.mjd),
            "data": shown.data,
            "model": shown.data - residual,
            "residual": residual,
        }
        for picture in self.pictures.values():
            picture.show(table, self._limits)
        self.status.text = "No selected sample in this range."
        if shown.mjd.size:
            first, last = (iso_date(mjd, "s") for mjd in shown.mjd[[0, -1]])
            self.status.text = (
                f"{legend(*COLOURS)} &ensp; {shown.mjd.size:,} samples ({share_of(shown)}), "
                f"{first} to {last}. Residual rms {np.sqrt(np.nanmean(residual**2)):.3g} {UNIT}."
            )

    @property
    def _limits(self) -> tuple[float, ...]:
        limits = self._x_range.start, self._x_range.end
        return limits if limits[0] < limits[1] else self._whole

    def _zoom_out(self) -> None:
        self._x_range.start, self._x_range.end = self._whole

    def _on_drag(self, event: Any) -> None:
        if event.final and event.geometry["type"] == "rect":
            edges = np.clip(sorted(from_axis(event.geometry[x]) for x in ("x0", "x1")), *self.session.span)
            # Whole seconds are what the boxes and a selection file show.
            self.act(self._choose, *(one_mjd(iso_date(edge + 0.5 / SECONDS_PER_DAY, "s")) for edge in edges))

    def _choose(self, start: float, end: float) -> None:
        if start >= end:
            raise ZododaskError("The range must end after it starts.")
        self.session.look(span=(start, end))

    def _edge(self, side: int) -> str:
        return iso_date(
            (self.session.view.span or self.session.span)[side] + 1e-3 / SECONDS_PER_DAY, "s"
        ).replace("T", " ")

    def _type(self, side: int, typed: str) -> None:
        edges = list(self.session.view.span or self.session.span)
        edges[side] = one_mjd(typed, end=bool(side)) if typed.strip() else self.session.span[side]
        self._choose(*edges)

    def _cut(self) -> None:
        if span := self.session.view.span:
            self.session.cut_times(*span)
            self.session.look(span=None)


class _Picture:
    def __init__(self, name: str, x_range: Any) -> None:
        self.names, last = _SHOWN[name], name == "residual"
        self.figure = figure = plot(
            f"{name}-plot",
            x_axis_type="datetime",
            x_range=x_range,
            y_range=models.Range1d(),
            y_axis_label=f"{name} [{UNIT}]",
            height=150 if last else 130,
            min_border_left=65,
            min_border_right=32,
            toolbar_location="right" if last else None,
        )
        time_axis(figure)
        figure.xaxis.visible = last
        # Shade 0 is empty. The model is translucent, so that the data show through it.
        self._images = []
        for one in self.names:
            shades = palettes.varying_alpha_palette(
                COLOURS[one], _SHADES, *((60, 150) if one == "model" else (110, 255))
            )
            mapper = models.LinearColorMapper(["#00000000", *shades], low=-0.5, high=_SHADES + 0.5)
            source = models.ColumnDataSource({column: [] for column in ("image", "x", "y", "dw", "dh")})
            self._images.append(
                figure.image("image", "x", "y", "dw", "dh", source=source, color_mapper=mapper)
            )
        self._points = models.ColumnDataSource({column: [] for column in ("time", *self.names)})
        if "model" in self.names:
            figure.line("time", "model", source=self._points, color=RED)
        nothing = figure.scatter([], [])
        dots = figure.scatter(
            "time", self.names[0], source=self._points, color=COLOURS[self.names[0]], size=4
        )
        tips = [("UTC", "@time{%F %T.%3N}"), *((one, f"@{one} {UNIT}") for one in self.names)]
        hover = models.HoverTool(
            renderers=[dots], tooltips=tips, formatters={"@time": "datetime"}, visible=False
        )
        zoom, drag = (
            models.WheelZoomTool(dimensions="width"),
            models.BoxSelectTool(dimensions="width", renderers=[nothing]),
        )
        figure.add_tools(hover, zoom, drag, models.PanTool(dimensions="width"))
        figure.toolbar.update(active_scroll=zoom, active_drag=drag)
        self._range = models.BoxAnnotation(fill_color="#009E73", fill_alpha=0.2, visible=False)
        figure.add_layout(self._range)

    def shade(self, span: tuple[float, float] | None) -> None:
        left, right = map(to_axis, span or (0, 0))
        self._range.update(left=left, right=right, visible=bool(span))

    def show(self, table: dict[str, np.ndarray], limits: tuple[float, ...]) -> None:
        crowded = table["time"].size > MOST_POINTS
        low, high = value_limits(np.concatenate([table[name] for name in self.names]), 0.2 * crowded)
        self.figure.y_range.update(start=low, end=high)
        self._points.data = {name: table[name][: 0 if crowded else None] for name in ("time", *self.names)}
        place = {"x": [limits[0]], "y": [low], "dw": [limits[1] - limits[0]], "dh": [high - low]}
        for name, renderer in zip(self.names, self._images, strict=True):
            image = (
                _density(table["time"], table[name], limits, (low, high))
                if crowded
                else np.zeros((1, 1), np.uint8)
            )
            renderer.data_source.data = {"image": [image], **place}


def value_limits(values: np.ndarray, percent: float = 0) -> tuple[float, float]:
    """The range of the values, without this percentage at each end."""
    values = values[np.isfinite(values)]
    low, high = np.percentile(values, [percent, 100 - percent]).tolist() if values.size else (0.0, 1.0)
    margin = 0.08 * (high - low) or 0.5
    return low - margin, high + margin


def _density(x: np.ndarray, y: np.ndarray, x_limits: Any, y_limits: Any) -> np.ndarray:
    """Shades that grow as the log of the count. A value beyond the limits is drawn at the edge."""
    seen = np.isfinite(y)
    column, row = (
        np.clip((values[seen] - low) * (size / (high - low)), 0, size - 1).astype(np.intp)
        for values, (low, high), size in ((x, x_limits, _COLUMNS), (y, y_limits, _ROWS))
    )
    counts = np.log1p(np.bincount(row * _COLUMNS + column, minlength=_ROWS * _COLUMNS))
    return np.ceil(counts / (counts.max() or 1) * _SHADES).astype(np.uint8).reshape(_ROWS, _COLUMNS)
