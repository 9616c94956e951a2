"""The small plots that follow the map: the residual against two angles, and the samples of one pixel."""

from typing import Any

import numpy as np
from bokeh import models

from zododask.model.symbols import printed
from zododask.products.explore.binning import EDGES, error_of, mean_of
from zododask.products.explore.page.part import (
    UNIT,
    Inbox,
    Part,
    plot,
    problem,
    stacked,
    text,
    time_axis,
    wrapping,
)
from zododask.products.explore.page.sky_figure import ANGLES, printed_longitude
from zododask.products.explore.page.timeline import COLOURS, MOST_POINTS, legend, share_of, to_axis
from zododask.products.explore.session import Session
from zododask.products.plot.colours import BLUE

_HEIGHT = 180


class Profiles(Part):
    def __init__(self, session: Session, inbox: Inbox) -> None:
        super().__init__(session, inbox)
        self._figures, self._sources, columns = {}, {}, []
        for name in EDGES:
            figure = self._figures[name] = plot(
                f"{name}-plot", height=_HEIGHT, y_axis_label=f"residual [{UNIT}]"
            )
            source = self._sources[name] = models.ColumnDataSource(
                {key: [] for key in ("angle", "mean", "low", "high")}
            )
            figure.add_layout(models.Span(location=0, dimension="width", line_color="#777777"))
            figure.segment("angle", "low", "angle", "high", source=source, color=BLUE)
            figure.scatter("angle", "mean", source=source, color=BLUE, size=4)
            columns.append(stacked(figure, flex="1 1 230px"))
        self._figures["elongation"].xaxis.axis_label = "elongation [deg]"
        self.layout = wrapping(*columns, self.notice)

    def draw(self) -> None:
        if not self.outdated("profiles", binned := self.session.binned()):
            return
        self._figures["latitude"].xaxis.axis_label = f"latitude {ANGLES[binned.request.frame][1]} [deg]"
        for name, edges in EDGES.items():
            mean, error = mean_of(binned.sums[name]), error_of(binned.sums[name])
            columns = {
                "angle": (edges[1:] + edges[:-1]) / 2,
                "mean": mean,
                "low": mean - error,
                "high": mean + error,
            }
            self._sources[name].data = {key: values[np.isfinite(mean)] for key, values in columns.items()}


class PixelHistory(Part):
    def __init__(self, session: Session, inbox: Inbox) -> None:
        super().__init__(session, inbox)
        self.status = text("pixel-status")
        self._source = models.ColumnDataSource({name: [] for name in ("time", "data", "model")})
        self.layout = stacked()

    def _figure(self) -> Any:
        figure = plot(
            "pixel-plot",
            height=_HEIGHT,
            x_axis_type="datetime",
            x_range=models.Range1d(*map(to_axis, self.session.span)),
            y_axis_label=f"signal [{UNIT}]",
            min_border_left=65,
            min_border_right=32,
        )
        time_axis(figure)
        for name, size in (("data", 4), ("model", 2.5)):
            figure.scatter("time", name, source=self._source, color=COLOURS[name], size=size, line_color=None)
        return figure

    def draw(self) -> None:
        session, pixel = self.session, self.session.view.pixel
        if not pixel:
            return
        if not self.layout.elements:
            self.layout.elements = [self.status, self._figure(), self.notice]
        held, job = session.pixel_samples()
        model, monopole = session.subtracted, session.monopole()
        if not self.outdated("pixel", pixel, held, job and job.running, session.cuts, model, monopole):
            return
        inside = (held.pixels(pixel.frame, pixel.nside) == pixel.index) & held.kept(session.cuts)
        shown = held.thinned(np.flatnonzero(inside), MOST_POINTS)
        modelled = shown.modelled(model, monopole)
        self._source.data = {"time": to_axis(shown.mjd), "data": shown.data, "model": modelled}
        longitude, latitude = pixel.centre
        angles = zip(ANGLES[pixel.frame], (printed_longitude(longitude, pixel.frame), latitude), strict=True)
        place = ", ".join(f"{name} = {printed(f'{angle:.1f}')}°" for name, angle in angles)
        more = "" if not job else " Reading the others…" if job.running else f" {problem(job.problem)}"
        self.status.text = (
            f"{legend('data', 'model')} &ensp; <b>Pixel {pixel.index}</b> of Nside {pixel.nside}, "
            f"at {place}: {shown.mjd.size:,} samples ({share_of(shown)}).{more}"
        )
