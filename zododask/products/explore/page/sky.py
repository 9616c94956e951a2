"""The map: what it shows, the pixel that is clicked, and the region that is drawn."""

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np
from bokeh import events, models

from zododask.errors import ZododaskError
from zododask.geometry.frames import FRAMES, SOLAR, elongation, pixel_centres
from zododask.geometry.mollweide import unproject
from zododask.geometry.times import iso_date
from zododask.model.model import Model
from zododask.model.symbols import band_labels, component_label, printed
from zododask.products.explore.binning import DATA, HITS, RESIDUAL, ZODI, ZSMA, mean_of
from zododask.products.explore.outline import corners_of
from zododask.products.explore.page.colouring import Colouring
from zododask.products.explore.page.part import UNIT, Inbox, Part, choice, problem, stacked, text, wrapping
from zododask.products.explore.page.sky_figure import SkyFigure
from zododask.products.explore.page.timeline import from_axis, share_of, to_axis
from zododask.products.explore.pixels import Pixel, pixels_at
from zododask.products.explore.session import CHANGE, MODEL, Binned, Session

MISSION, RANGE = "mission average", "chosen range"
_FRAMES = {"galactic": "Galactic", "ecliptic": "ecliptic", "equatorial": "equatorial", SOLAR: "solar-centric"}
_NSIDES = (8, 16, 32, 64, 128)
# The model's colours are set by the sky that is further than this from the Sun.
_GLARE_DEG = 15


class Sky(Part):
    def __init__(self, session: Session, inbox: Inbox) -> None:
        super().__init__(session, inbox)
        self.colouring = Colouring(session, inbox)
        self.picture = SkyFigure(self.colouring.mapper, drawable=bool(session.reader))
        self.status = text("sky-status", min_height=36)
        self._region: tuple[list[tuple[float, float]], str] = [], ""
        self._scaled_by: tuple[Any, ...] = ()
        self._values = self._first_sky = np.empty(0)
        self._bands = band_labels(session.inputs.bands)
        rows = [self._choices(), self.status, self.picture.figure, self.colouring.layout]
        if session.reader:
            self.picture.figure.on_event(events.Tap, lambda event: self.act(self._click, event.x, event.y))
            self.picture.figure.on_event(events.SelectionGeometry, self._on_drawing)
            cut = self.button("Cut the region", self._cut, lambda: self._region[0])
            every = self.button("Use every sample", session.use_every_sample, self._is_thinned)
            hint = text(
                "hint",
                "Click a pixel to see its samples. Drag to draw a region.",
            )
            rows.append(wrapping(cut, every, hint, align="center"))
        self.layout = stacked(*rows, self.notice, flex="6 1 440px")

    def draw(self) -> None:
        view = self.session.view
        (self._draw_model if self._is_of_model() else self._draw_data)()
        if self.outdated("colours", self._scaled_by[1:], self._drawn.get("map"), self.colouring.settings):
            self.picture.colour_by(self.colouring.fit_to(*self._scaled_by))
        # After the colours, or the browser would colour the new map again for each of their properties.
        if self.outdated("values", self._drawn["map"]):
            self.picture.show(self._values, view.frame, "samples" if view.show == HITS else UNIT)
        self.colouring.refresh()
        if self._region[1] != view.frame:
            self._region = [], view.frame
        if self.outdated("region", self._region):
            self.picture.outline(self._region[0])
        if self.outdated("pixel", pixel := view.pixel, view.frame):
            shown = pixel and pixel.frame == view.frame
            self.picture.mark([pixel.centre] if pixel and shown else [])

    def _choices(self) -> Any:
        session = self.session

        def of_view(widget: Any, name: str, kind: Callable = str) -> Any:
            return self.bind(
                widget,
                lambda: str(getattr(session.view, name)),
                lambda one: session.look(**{name: kind(one)}),
            )

        shows = [RESIDUAL, ZSMA, DATA, ZODI, HITS] * bool(session.reader) + [MODEL, CHANGE]
        frame = self.follow(
            of_view(choice("Frame", []), "frame"),
            "options",
            lambda: [(name, _FRAMES[name]) for name in (FRAMES if self._is_of_model() else _FRAMES)],
        )
        parts = [("all", "all"), *((name, component_label(name)) for name in session.model.component_names)]
        first, end = session.span
        date = models.DateSlider(
            title="Date",
            start=to_axis(first),
            end=to_axis(max(end - 1, first + 1)),
            value=to_axis(first),
            format="%F",
            width=170,
            margin=(4, 12),
        )
        self.bind(
            date,
            lambda: to_axis(session.view.date),
            lambda one: session.look(date=float(round(from_axis(one)))),
        )
        of_model = [of_view(choice("Component", parts), "component"), date]
        weeks = {
            f"week {k + 1}: {iso_date(day)}": (day, day + 7)
            for k, day in enumerate(np.arange(first, end, 7).tolist())
        }
        periods = {MISSION: None, **weeks}
        names = {span: name for name, span in periods.items()}

        def choose_period(name: str) -> None:
            if name == RANGE:
                raise ZododaskError("To choose a range, drag over the samples against time.")
            session.look(span=periods[name])

        period = self.bind(
            choice("Period", [*periods, RANGE]), lambda: names.get(session.view.span, RANGE), choose_period
        )
        nside = choice("Nside", list(map(str, sorted({*_NSIDES, session.view.nside}))))
        of_data = [period, of_view(nside, "nside", int)]
        for widget in (*of_model, *of_data):
            self.follow(widget, "visible", lambda one=widget: (one in of_model) == self._is_of_model())  # type: ignore[misc]
        band = of_view(choice("Band", list(self._bands.items())), "band")
        return wrapping(band, of_view(choice("Show", shows), "show"), frame, *of_data, *of_model)

    def _is_of_model(self) -> bool:
        return self.session.view.show in (MODEL, CHANGE)

    def _is_thinned(self) -> bool:
        binned = self._drawn.get("map", [None])[0]
        samples = isinstance(binned, Binned) and binned.samples
        return bool(samples and (samples.stride > 1 or samples.few_days)) and not self.session.unthinned

    def _draw_data(self) -> None:
        session, view = self.session, self.session.view
        assert session.reader
        binned = session.binned()
        counts = binned.sums["sky"][0]
        if self.outdated("map", binned):
            values = (
                np.where(counts > 0, counts, np.nan) if view.show == HITS else mean_of(binned.sums["sky"])
            )
            self._values = values
            basis = binned.samples, view.frame, view.nside, view.span, session.cuts, session.anchor
            self._scaled_by = values, view.show == RESIDUAL, False, *basis
        period = "the mission" if view.span is None else " to ".join(iso_date(one, "m") for one in view.span)
        lines = [f"{counts.sum():,.0f} samples ({share_of(binned.samples)}) of {period}."]
        if view.show == RESIDUAL:
            source = "fitted" if session.knows_monopole else "the median"
            lines.append(
                f"Monopole taken out: {printed(f'{binned.request.monopole:.3g}')} {UNIT} ({source})."
            )
        job = session.unthinned and session.unthinned[1]
        if job and job.running:
            lines.append("Reading every sample…")
        if failure := (job and job.problem) or session.reader.problem(view.band):
            lines.append(problem(failure))
        self._describe(" ".join(lines))

    def _draw_model(self) -> None:
        session, view = self.session, self.session.view
        basis = view.band, view.date, view.frame, view.component
        if self.outdated("first", *basis):
            self._first_sky = self._sky_of(session.inputs.model)
        if self.outdated("map", session.model, view.show, *basis):
            sky, signed = self._sky_of(session.model), view.show == CHANGE
            sky = sky - self._first_sky if signed else sky
            self._values = sky
            centres = pixel_centres(session.inputs.nside, frame=view.frame)
            clear = elongation(centres, session.positions()[0]) > np.radians(
                3 * _GLARE_DEG if signed else _GLARE_DEG
            )
            scaled = session.model if signed else session.anchor
            self._scaled_by = sky[clear], signed, not signed, *basis, scaled
        part = "" if view.component == "all" else f"{escape(component_label(view.component))}, "
        self._describe(f"{part}as seen on {iso_date(view.date)}.".capitalize())

    def _sky_of(self, model: Model) -> np.ndarray:
        from zododask.products.maps.model_sky import instant_sky

        session, view, whole = self.session, self.session.view, self.session.view.component == "all"
        band, nside = session.inputs.bands[view.band], session.inputs.nside
        sky = instant_sky(model, band, session.positions(), nside, view.frame, not whole)
        return sky if whole else sky[model.component_names.index(view.component)]

    def _describe(self, details: str) -> None:
        view = self.session.view
        if not self.session.sliding:
            self.status.text = (
                f"<b>{escape(self._bands[view.band])}: {view.show}, {_FRAMES[view.frame]}.</b> {details}"
            )

    def _click(self, x: float, y: float) -> None:
        view, (longitude, latitude) = self.session.view, unproject(x, y)
        if np.isfinite(latitude):
            index = int(pixels_at(view.nside, longitude, latitude))
            self.session.look(pixel=Pixel(view.frame, view.nside, index))
        self._region = [], view.frame

    def _on_drawing(self, event: Any) -> None:
        shape = event.geometry
        if event.final and shape["type"] == "rect":
            x, y = [shape[f"x{k}"] for k in "0110"], [shape[f"y{k}"] for k in "0011"]
            self.act(self._outline, x, y)
        elif event.final and shape["type"] == "poly" and len(shape["x"]) > 2:
            self.act(self._outline, shape["x"], shape["y"])

    def _outline(self, x: Any, y: Any) -> None:
        self._region = corners_of(np.array(x, float), np.array(y, float)), self.session.view.frame

    def _cut(self) -> None:
        self.session.cut_region(*self._region)
        self._region = [], ""
