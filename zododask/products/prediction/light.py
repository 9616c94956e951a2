"""The values that a prediction writes: for each band the total, and any components and error."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.model.instrument.instrument import Instrument
from zododask.model.instrument.units import in_unit
from zododask.model.light.evaluate import evaluate_rays
from zododask.model.model import Model

if TYPE_CHECKING:
    from zododask.model.uncertainty import Spread

MOST_VALUES = 500_000_000
PIXELS_AT_ONCE = 2**19
_THREADS = min(os.cpu_count() or 1, 4)


@dataclass(frozen=True)
class Predictor:
    """`spread` gives the light in the model's place, if errors are asked for or draws are averaged."""

    model: Model
    spread: "Spread | None"
    instrument: Instrument
    components: bool = False
    errors: bool = False
    extrapolate: bool = False
    prefix: str = "zodi"

    @property
    def names(self) -> list[str]:
        parts = ["", *(f"_{name}" for name in self.model.component_names if self.components)]
        parts += ["_error"] * self.errors
        return [f"{self.prefix}_{band.name}{part}" for band in self.instrument.bands for part in parts]

    @property
    def cards(self) -> dict[str, tuple[Any, str]]:
        """What a FITS header records of the prediction."""
        return {
            "ZODMODEL": (self.model.name, "model of the zodiacal light"),
            "ZODOBS": (self.instrument.observer_name, "observer"),
        }

    def in_mjy_sr(
        self, direction: np.ndarray, mjd: Any, whole: int, observer: np.ndarray | None = None
    ) -> np.ndarray:
        """(part, band, n), NaN where a ray is not known. The rays are part of a job of `whole`."""
        is_known = np.isfinite(direction[:, 0] + mjd + (0 if observer is None else observer.sum(axis=1)))
        rows, bands = np.flatnonzero(is_known), self.instrument.bands
        values = np.full((len(self.names) // len(bands), len(bands), len(direction)), np.nan)
        if not rows.size:
            return values
        source: Any = self.spread or self.model
        rays = (direction[rows], mjd[rows] if np.ndim(mjd) else np.array([mjd]))
        observer = None if observer is None else observer[rows]
        is_split = self.components or bool(self.spread)
        options: dict[str, Any] = {"whole": whole, "extrapolate": self.extrapolate, "threads": _THREADS}
        light = evaluate_rays(source, *rays, self.instrument, observer, "MJy/sr", is_split, **options)
        parts = list(light) if is_split else [light]
        error = [parts.pop()] if self.spread else []
        values[..., rows] = [sum(parts)] * self.components + parts + error * self.errors
        return values

    def converted(self, values: np.ndarray) -> np.ndarray:
        """(name, ...) in the instrument's unit, from (part, band, ...) in MJy/sr."""
        flat = values.reshape(*values.shape[:2], -1)
        flat = in_unit(flat, self.instrument.bands, self.instrument.unit, self.errors)
        return flat.swapaxes(0, 1).reshape(len(self.names), *values.shape[2:])

    def check_size(self, n_pixels: int, what: str) -> None:
        if (n_values := n_pixels * len(self.names)) > MOST_VALUES:
            raise ZododaskError(f"{what}: would have {n_values:,} values; the limit is {MOST_VALUES:,}.")
