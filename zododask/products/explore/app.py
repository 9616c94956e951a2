"""The explorer's page."""

from html import escape
from typing import Any

import holoviews as hv
import panel as pn

from zododask.files import storage
from zododask.model.model import Model
from zododask.products.explore.controls import Controls
from zododask.products.explore.inputs import Subject
from zododask.products.explore.sky import SkyView
from zododask.products.explore.timeline import Timeline
from zododask.products.explore.traces import REFRESH_MS, LiveTraces
from zododask.products.tod.window import WindowReader


def load_extensions() -> None:
    """In a notebook the scripts go into the cell's output, so that no content network is needed."""
    hv.Store.set_current_backend(hv.renderer("bokeh").backend)
    pn.extension(inline=True)


class Explorer(pn.viewable.Viewer):
    """One person's view. Several share a reader, and with it the samples on the workers."""

    def __init__(self, subject: Subject, reader: WindowReader | None) -> None:
        super().__init__()
        self.subject, self.controls = subject, Controls(subject)
        self.sky = SkyView(self.controls, reader)
        self.timeline = Timeline(self.controls, reader) if reader else None
        self.traces = LiveTraces(subject.chain) if subject.chain else None
        self._timer: Any = None

    @property
    def model(self) -> Model:
        """The model as the sliders have it now."""
        return self.controls.model

    def close(self) -> None:
        """Stop following the chain."""
        if self._timer is not None:
            self._timer.stop()
            self._timer = None

    def __panel__(self) -> pn.viewable.Viewable:
        views: list[Any] = [pn.pane.HoloViews(self.sky.picture, linked_axes=False)]
        if self.timeline:
            hint = (
                "Scroll over the TOD to zoom and drag to pan. Reset, in the toolbar, shows the whole mission."
            )
            views += [
                self.timeline.status,
                pn.pane.HoloViews(self.timeline.picture),
                pn.pane.HTML(f"<small>{hint}</small>"),
            ]
        if self.traces:
            # With no TOD to look at, the chain is what its owner came for.
            views.insert(len(views) if self.timeline else 0, self.traces.panel())
            self._timer = self._timer or pn.state.add_periodic_callback(self.traces.refresh, REFRESH_MS)
        side = pn.Column(
            self._heading(), self.controls.band_choice, *self.sky.widgets(), self.controls.slider_panel()
        )
        return pn.Row(side, pn.Column(*views))

    def _heading(self) -> pn.pane.HTML:
        subject, lines = self.subject, [f"Model: {self.subject.model.name}"]
        if subject.tod is not None:
            name = storage.public_name(subject.tod.encoding.get("source", "in memory")).rstrip("/")
            remarks = (
                " (simulated)" * bool(subject.tod.attrs.get("simulated")) + " (cleaned)" * subject.cleaned
            )
            lines.append(f"TOD: {name.rpartition('/')[2]}{remarks}")
        return pn.pane.HTML("<h3 style='margin:0'>zododask</h3>" + "<br>".join(map(escape, lines)), width=250)
