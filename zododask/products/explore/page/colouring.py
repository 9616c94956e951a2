"""The map's colours, and the controls that set them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import models, palettes

from zododask.errors import ZododaskError
from zododask.products.explore.page.part import Inbox, Part, choice, entry, number, wrapping
from zododask.products.explore.session import Session
from zododask.products.plot.colours import colour_limits

AUTO = "auto"
# Otherwise the Galaxy would set the colours of a residual. Noise alone stays within four.
_MOST_MEDIANS = 6
_PALETTES = {
    "blue to red": palettes.interp_palette(palettes.RdBu11, 256),
    "inferno": palettes.Inferno256,
    "viridis": palettes.Viridis256,
    "grey": palettes.Greys256,
}
_MAPPERS = {
    "linear": models.LinearColorMapper,
    "log": models.LogColorMapper,
    "equalised": models.EqHistColorMapper,
}


class Colouring(Part):
    """What the user sets holds until the map shows another quantity."""

    def __init__(self, session: Session, inbox: Inbox) -> None:
        super().__init__(session, inbox)
        self._mappers = {
            name: kind(_PALETTES["grey"], nan_color=(0, 0, 0, 0)) for name, kind in _MAPPERS.items()
        }
        self.mapper: Any = self._mappers["linear"]
        self._chosen = dict.fromkeys(("Colours", "Scale"), AUTO)
        self._typed = dict.fromkeys(("Min", "Max"), "")
        self._limits, self._least_positive = (0.0, 1.0), 1.0
        self._boxes = [self._field(entry(name, 80), self._typed, self._type) for name in self._typed]
        choices = [
            self._field(choice(name, [AUTO, *options]), self._chosen, self._chosen.__setitem__)
            for name, options in (("Colours", _PALETTES), ("Scale", _MAPPERS))
        ]
        self.layout = wrapping(*choices, *self._boxes, self.button("Rescale", self._rescale), self.notice)

    def fit_to(self, values: np.ndarray, signed: bool, steep: bool, *basis: Any) -> Any:
        """The mapper for a map. Its limits are found again only when `basis` changes."""
        view = self.session.view
        if self.outdated("quantity", view.band, view.show):
            self._typed.update(Min="", Max="")
            self._chosen.update(Colours=AUTO, Scale=AUTO)
        if self.outdated("limits", view.band, view.show, *basis):
            self._limits = colour_limits(values, signed)
            if signed and (typical := np.nanmedian(np.abs(values)) if np.isfinite(values).any() else 0):
                reach = min(self._limits[1], _MOST_MEDIANS * float(typical))
                self._limits = -reach, reach
            positive = values[values > 0]
            self._least_positive = float(np.percentile(positive, 1)) if positive.size else 1.0
        palette, scale = self._chosen.values()
        scale = scale if scale != AUTO else "log" if steep else "linear"
        low, high = (
            number(name, typed) if typed else one
            for (name, typed), one in zip(self._typed.items(), self._limits, strict=True)
        )
        if scale == "log" and low <= 0:
            low = self._least_positive
        high = high if high > low else low + (abs(low) or 1)
        for box, limit in zip(self._boxes, (low, high), strict=True):
            box.placeholder = f"{limit:.3g}"
        palette = palette if palette != AUTO else "blue to red" if signed else "inferno"
        self._mappers[scale].update(palette=_PALETTES[palette], low=low, high=high)
        return self._mappers[scale]

    @property
    def settings(self) -> tuple[Any, ...]:
        return *self._chosen.values(), *self._typed.values(), "limits" in self._drawn

    def _field(self, widget: Any, held: dict[str, str], write: Callable[[str, str], None]) -> Any:
        return self.bind(widget, lambda: held[widget.title], lambda value: write(widget.title, value))

    def _type(self, name: str, typed: str) -> None:
        limits = [number(field, one) for field, one in (self._typed | {name: typed.strip()}).items() if one]
        if limits[1:] and limits[0] >= limits[1]:
            raise ZododaskError("Min must be below Max.")
        self._typed[name] = typed.strip()

    def _rescale(self) -> None:
        self._typed.update(Min="", Max="")
        self._drawn.pop("limits", None)
