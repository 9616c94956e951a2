"""A chain's traces, read again as it grows."""

import time
from html import escape
from typing import Any

import numpy as np
from bokeh import models

from zododask.model.units import with_unit
from zododask.products.explore.page.part import Inbox, Part, plot, stacked, text, tick, wrapping
from zododask.products.explore.session import Session
from zododask.products.plot.chains import whole_traces
from zododask.products.plot.colours import colour
from zododask.sampling.chain.chain import open_chain

REFRESH_SECONDS = 2.0
_AT_FIRST = 6


class Traces(Part):
    def __init__(self, session: Session, inbox: Inbox) -> None:
        super().__init__(session, inbox)
        assert session.inputs.chain
        self.chain, self._read = session.inputs.chain, -REFRESH_SECONDS
        self.traces = whole_traces(self.chain)
        self._labels = {name: with_unit(name, self.traces) for name in self.traces}
        self._choice = models.MultiChoice(
            title="Traces",
            options=list(self._labels.items()),
            value=list(self._labels)[:_AT_FIRST],
            sizing_mode="stretch_width",
        )
        self._warmup = tick("Show the warm-up", True)
        for widget, name in ((self._choice, "value"), (self._warmup, "active")):
            widget.on_change(name, lambda attr, old, new: inbox.changed())
        self.status, self._grid = text("chain-status"), wrapping()
        self._pictures: dict[str, _Trace] = {}
        self.layout = stacked(self.status, self.notice, self._choice, wrapping(self._warmup), self._grid)

    def draw(self) -> None:
        if time.monotonic() - self._read > REFRESH_SECONDS:
            self._read = time.monotonic()
            self._read_again()
        names, warmup = self._choice.value, self.chain.warmup.sizes["draw"]
        if self.outdated("choice", *names):
            self._pictures = {name: self._pictures.get(name) or _Trace(self._labels[name]) for name in names}
            self._grid.elements = [picture.layout for picture in self._pictures.values()]
        if self.outdated("traces", self._warmup.active, *((name, self.traces[name].shape) for name in names)):
            for name, picture in self._pictures.items():
                picture.show(self.traces[name], 0 if self._warmup.active else warmup, warmup)

    def _read_again(self) -> None:
        chain = open_chain(self.chain.path)
        self.chain, self.traces, self.notice.text = chain, self.traces | whole_traces(chain), ""
        sizes, warmup = chain.posterior.sizes, chain.warmup.sizes["draw"]
        if self.outdated("status", sizes["draw"], warmup):
            verdict = " ".join(chain.warnings) or "R-hat and ESS pass."
            drawn = f"{sizes['chain']} × {sizes['draw']} draws after a warm-up of {warmup}."
            self.status.text = f"<b>{escape(chain.name)}</b>: {drawn} {escape(verdict)}"


class _Trace:
    def __init__(self, label: str) -> None:
        figure = plot("trace-plot", height=170, x_axis_label="iteration")
        self._source = models.ColumnDataSource({"x": [], "y": [], "colour": []})
        figure.multi_line("x", "y", color="colour", source=self._source)
        self._grey = models.BoxAnnotation(fill_color="#cccccc", fill_alpha=0.5, level="underlay")
        figure.add_layout(self._grey)
        self.layout: Any = stacked(text("trace-label", escape(label)), figure, flex="1 1 260px")

    def show(self, rows: np.ndarray, first: int, warmup: int) -> None:
        iterations = 1 + np.arange(first, rows.shape[1])
        colours = list(map(colour, range(len(rows))))
        self._source.data = {"x": [iterations] * len(rows), "y": list(rows[:, first:]), "colour": colours}
        self._grey.update(left=first + 0.5, right=warmup + 0.5)
