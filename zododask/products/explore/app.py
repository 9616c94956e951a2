"""The explorer's page."""

from html import escape
from typing import Any

import holoviews as hv
import panel as pn

from zododask.files import storage
from zododask.model.model import Model
from zododask.products.explore.controls import Controls
from zododask.products.explore.inputs import Inputs
from zododask.products.explore.sky import SkyView
from zododask.products.explore.timeline import Timeline
from zododask.products.explore.traces import REFRESH_MS, LiveTraces
from zododask.products.tod.window import WindowReader

_HINT = "Scroll over the TOD to zoom and drag to pan. Reset, in the toolbar, shows the whole mission."


def load_extensions() -> None:
    """Load Panel and HoloViews. In a notebook their scripts go into the cell's output, to work offline."""
    hv.Store.set_current_backend(hv.renderer("bokeh").backend)
    pn.extension(inline=True)


class Explorer(pn.viewable.Viewer):
    """One viewer's page. Several pages share a reader, and with it the samples on the workers."""

    def __init__(self, inputs: Inputs, reader: WindowReader | None) -> None:
        super().__init__()
        self.inputs, self.controls = inputs, Controls(inputs)
        self.sky = SkyView(self.controls, reader)
        self.timeline = Timeline(self.controls, reader) if reader else None
        self.traces = LiveTraces(inputs.chain) if inputs.chain else None
        self._timer: Any = None

    @property
    def model(self) -> Model:
        """The model with the sliders' present values."""
        return self.controls.model

    def close(self) -> None:
        """Stop following the chain."""
        if self._timer is not None:
            self._timer.stop()
            self._timer = None

    def __panel__(self) -> pn.viewable.Viewable:
        views: list[Any] = [pn.pane.HoloViews(self.sky.picture, linked_axes=False)]
        if self.timeline:
            hint = pn.pane.HTML(f"<small>{_HINT}</small>")
            views += [self.timeline.status, pn.pane.HoloViews(self.timeline.picture), hint]
        if self.traces:
            # Without TOD the traces come first.
            views.insert(len(views) if self.timeline else 0, self.traces.panel())
            self._timer = self._timer or pn.state.add_periodic_callback(self.traces.refresh, REFRESH_MS)
        side = pn.Column(
            self._heading(), self.controls.band_choice, *self.sky.widgets(), self.controls.slider_panel()
        )
        return pn.Row(side, pn.Column(*views))

    def _heading(self) -> pn.pane.HTML:
        inputs, lines = self.inputs, [f"Model: {self.inputs.model.name}"]
        if inputs.tod is not None:
            name = storage.public_name(inputs.tod.encoding.get("source", "in memory")).rstrip("/")
            remarks = " (simulated)" * bool(inputs.tod.attrs.get("simulated")) + " (cleaned)" * inputs.cleaned
            lines.append(f"TOD: {name.rpartition('/')[2]}{remarks}")
        return pn.pane.HTML("<h3 style='margin:0'>zododask</h3>" + "<br>".join(map(escape, lines)), width=250)
