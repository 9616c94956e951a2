"""The choices that the views share: the band, and the model as the sliders have changed it."""

import math
from dataclasses import replace
from html import escape
from typing import Any

import panel as pn
import param
from bokeh.models import PrintfTickFormatter

from zododask.errors import ZododaskError
from zododask.products.explore.inputs import Inputs
from zododask.products.results.estimates import with_unit
from zododask.products.tod.data_model import DataModel

WIDTH = 250
_STEPS = 200


class _QuickSlider(pn.widgets.FloatSlider):
    # By default Panel waits 50 ms before it reports a move, which would double the time to redraw the sky.
    _debounce = 5


class Controls(param.Parameterized):
    """The shared widgets. `model` follows a slider as it moves; `settled` changes when it is let go."""

    band = param.String()
    model = param.Parameter()
    settled = param.Parameter()

    def __init__(self, inputs: Inputs) -> None:
        first = "dirbe-25" if "dirbe-25" in inputs.bands else next(iter(inputs.bands))
        super().__init__(band=first, model=inputs.model, settled=inputs.model)
        self.inputs = inputs
        self.sliders: dict[str, pn.widgets.FloatSlider] = {}
        self.band_choice = pn.widgets.Select(
            label="Band", options=list(inputs.bands), value=first, width=WIDTH
        )
        self.band_choice.link(self, value="band")
        self._column, self._problem = pn.Column(margin=0), pn.pane.HTML(width=WIDTH)
        free = [name for name in inputs.model.parameters if name not in inputs.model.ties]
        self._more = pn.widgets.Select(label="Add a slider", options=["", *free], width=WIDTH)
        self._more.param.watch(lambda event: self.add_slider(event.new), "value")
        self._reset = pn.widgets.Button(label="Reset the model", width=WIDTH)
        self._reset.on_click(self.reset)
        for name in inputs.sliders:
            self.add_slider(name)

    @property
    def data_model(self) -> DataModel:
        """What the TOD are compared with."""
        if self.inputs.cleaned:
            return DataModel()
        return replace(self.inputs.data_model, model=self.settled)

    def slider_panel(self) -> pn.Column:
        return pn.Column(self._column, self._problem, self._more, self._reset, margin=0)

    def add_slider(self, name: str) -> None:
        if not name or name in self.sliders:
            return
        value = self.inputs.model[name]
        low, high = _slider_limits(name, value, self.inputs.model.priors[name])
        slider = self.sliders[name] = _QuickSlider(
            label=with_unit(name),
            start=low,
            end=high,
            step=(high - low) / _STEPS,
            value=value,
            format=PrintfTickFormatter(format="%.4g"),
            width=WIDTH,
        )
        slider.param.watch(self._move, "value")
        slider.param.watch(self._settle, "value_throttled")
        self._column.append(slider)

    def reset(self, *_: Any) -> None:
        for name, slider in self.sliders.items():
            slider.value = self.inputs.model[name]
        self._settle()

    def _move(self, *_: Any) -> None:
        try:
            values: dict[str, Any] = {name: slider.value for name, slider in self.sliders.items()}
            self.model = self.inputs.model.replace(values)
            self._problem.object = ""
        except ZododaskError as error:
            self._problem.object = f"<b>{escape(str(error))}</b>"

    def _settle(self, *_: Any) -> None:
        self.settled = self.model


def _slider_limits(name: str, value: float, prior: tuple[float, float]) -> tuple[float, float]:
    """A range around the value and within the prior: wide enough to change the sky, yet finely stepped."""
    last = name.rpartition(".")[2]
    reach = {"Omega": 180.0, "theta": 45.0, "i": 10.0, "T0": 0.3 * value}.get(last, abs(value) or 1.0)
    if last in ("x0", "y0", "z0") and all(map(math.isfinite, prior)):
        reach = prior[1] - prior[0]
    return min(max(value - reach, prior[0]), value), max(min(value + reach, prior[1]), value)
