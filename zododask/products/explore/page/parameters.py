"""The model's parameters: each has a tick for the fit, a box to type in, and a slider."""

import math
from typing import Any

from bokeh import models

from zododask.model.units import with_unit
from zododask.products.explore.page.part import (
    MARGIN,
    Inbox,
    Part,
    choice,
    number,
    stacked,
    text,
    tick,
    wrapping,
)
from zododask.products.explore.session import Session

_STEPS = 200
_COMPACT = ".bk-input { min-height: 24px; padding: 0 4px; }"


class Parameters(Part):
    def __init__(self, session: Session, inbox: Inbox) -> None:
        super().__init__(session, inbox)
        self._rows: dict[str, Any] = {}
        self._column = stacked()
        model = session.model
        self._free = [name for name in model.parameters if name not in model.ties]
        wholes = [(name, f"all of {name}") for name in model.component_names]
        more = choice("Add a parameter", ["", *wholes, *self._free])
        self.bind(more, lambda: "", self._add)
        heading = text("heading", "<b>Model</b>" + " &ensp; Tick what to fit." * bool(session.reader))
        buttons = wrapping(more, self.button("Reset", session.reset_model))
        self.layout = stacked(heading, self._column, buttons, self.notice)
        self.draw()

    def draw(self) -> None:
        if added := [name for name in self.session.sliders if name not in self._rows]:
            self._rows |= {name: self._row(name) for name in added}
            self._column.elements = list(self._rows.values())

    def _add(self, chosen: str) -> None:
        sliders = self.session.sliders
        sliders += [
            name for name in self.session.model.expand(chosen) if name in self._free and name not in sliders
        ]

    def _row(self, name: str) -> Any:
        session = self.session
        free = tick("", width=100, disabled=not session.reader)
        self.follow(free, "labels", lambda: [self._label(name)])
        self.bind(
            free,
            lambda: [0] * (name in session.ticked),
            lambda on: (session.ticked.add if on else session.ticked.discard)(name),
            "active",
        )
        box = models.TextInput(width=104, margin=MARGIN, stylesheets=[_COMPACT])
        self.bind(
            box,
            lambda: f"{session.model[name]:.6g}",
            lambda typed: session.set_parameter(name, number(name, typed)),
        )
        low, high = _slider_limits(name, session.model[name], session.model.priors[name])
        slider = models.Slider(
            start=low,
            end=high,
            value=low,
            step=(high - low) / _STEPS,
            title=None,
            show_value=False,
            width=60,
            margin=(2, 8),
        )
        # A value that is typed or fitted may be beyond the slider's ends.
        self.follow(slider, "start", lambda: min(slider.start, session.model[name]))
        self.follow(slider, "end", lambda: max(slider.end, session.model[name]))
        self.bind(
            slider,
            lambda: session.model[name],
            lambda value: session.slide(name, value),
        )
        slider.on_change("value_throttled", lambda attr, old, new: self.act(session.release_slider))
        slider.styles = {"flex": "1 1 60px"}
        row = wrapping(free, box, slider, align="center")
        row.html_attributes = {"title": name}
        return row

    def _label(self, name: str) -> str:
        if self.outdated("labels", *self.session.sliders):
            self._labels = {one: with_unit(one, self.session.sliders) for one in self.session.sliders}
        return self._labels[name]


def _slider_limits(name: str, value: float, prior: tuple[float, float]) -> tuple[float, float]:
    """A range around the value and within the prior: wide enough to change the sky, yet finely stepped."""
    last = name.rpartition(".")[2]
    reach = {"Omega": 180.0, "theta": 45.0, "i": 10.0, "T0": 0.3 * value}.get(last, abs(value) or 1.0)
    if last in ("x0", "y0", "z0") and all(map(math.isfinite, prior)):
        reach = prior[1] - prior[0]
    return min(max(value - reach, prior[0]), value), max(min(value + reach, prior[1]), value)
