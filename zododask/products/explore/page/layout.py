"""One viewer's page. Its columns stand side by side where there is room, and otherwise one under another."""

from collections.abc import Callable
from typing import Any

from bokeh import models

from zododask.products.explore.page.bars import Files, Heading, Python
from zododask.products.explore.page.fitting import Fitting
from zododask.products.explore.page.parameters import Parameters
from zododask.products.explore.page.part import Inbox, Part, stacked, wrapping
from zododask.products.explore.page.profiles import PixelHistory, Profiles
from zododask.products.explore.page.sky import Sky
from zododask.products.explore.page.timeline import Timeline
from zododask.products.explore.session import Session

# How often a page looks whether work beside it has ended.
REFRESH_MS = 200


class Page:
    """It calls `changed` after each event. Its owner calls `refresh` then, and every `REFRESH_MS`.

    It starts with the map and the controls, so that a browser can show those first. `complete` adds the rest.
    """

    def __init__(self, session: Session, changed: Callable[[], None]) -> None:
        self.session, self.parts, self._inbox = session, list[Part](), Inbox(changed)
        with_tod = bool(session.reader)
        self._plots, self._traces = stacked(flex="1 1 740px"), stacked()
        side = [Parameters, *[Fitting] * with_tod, Files]
        columns = [
            self._add(Sky),
            stacked(*map(self._add, side), flex="1 1 300px"),
            *[self._plots] * with_tod,
        ]
        rows = [wrapping(*columns, align="start", gap="8px")]
        rows.insert(with_tod, self._traces)
        whole = stacked(self._add(Heading), *rows, self._add(Python))
        whole.styles |= {"width": "100%", "background": "white", "color": "#222222"}
        self.layout = models.Column(children=[whole], sizing_mode="stretch_width")

    def complete(self) -> None:
        plots = [self._add(kind) for kind in (PixelHistory, Timeline, Profiles) if self.session.reader]
        traces = []
        if self.session.inputs.chain:
            from zododask.products.explore.page.traces import Traces

            traces.append(self._add(Traces))
        self.refresh()
        self._plots.elements, self._traces.elements = plots, traces

    def refresh(self) -> None:
        with self.session.lock:
            self._inbox.take()
            for part in self.parts:
                if isinstance(part, Sky | Parameters) or not self.session.sliding:
                    part.refresh()

    def _add(self, kind: type[Part]) -> Any:
        self.parts.append(kind(self.session, self._inbox))
        return self.parts[-1].layout
