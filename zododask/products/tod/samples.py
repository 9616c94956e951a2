"""Some samples of one band, held in this process, with what pictures derive from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from dask.system import CPU_COUNT

from zododask.data.block import Block
from zododask.data.selection import Cuts
from zododask.data.selection.apply import passes
from zododask.geometry.frames import SOLAR, elongation, rotation, solar_vectors
from zododask.geometry.ring import ring_pixels
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.products.tod.data_model import DataModel

_COLUMNS = ("mjd", "direction", "observer", "earth", "data", "static", "sky")


@dataclass(frozen=True, eq=False)
class Samples:
    """One in `stride` of the selected samples, in order of time. `static` and `sky` are a chain's terms."""

    band: Band
    mjd: np.ndarray
    direction: np.ndarray
    observer: np.ndarray
    earth: np.ndarray
    data: np.ndarray
    static: np.ndarray
    sky: np.ndarray
    stride: int = 1
    few_days: bool = False  # they stand in for the mission until that has been read
    threads: int = 1
    _derived: dict[str, tuple[Any, np.ndarray]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, block: Block, band: Band, terms: DataModel) -> "Samples":
        at, rows = np.nonzero(block.valid.T)
        mjd, data = block.mjd[at], block.signal[rows, at]
        for row, stream in enumerate(block.streams):
            own = rows == row
            data[own] = terms.calibrated(stream, mjd[own], data[own])
        direction, observer = block.direction.take(at, 0), block.observer.take(at, 0)
        earth = observer if block.earth is block.observer else block.earth.take(at, 0)
        static = terms.static_along(band.name, [direction, observer])
        sky = replace(terms, monopoles={}).background(band.name, direction)
        static, sky = (np.broadcast_to(term, at.shape).astype(np.float32) for term in (static, sky))
        return cls(band, mjd, direction, observer, earth, data, static, sky)

    @classmethod
    def joined(cls, parts: Sequence["Samples"], stride: int) -> "Samples":
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS
        }
        whole = cls(parts[0].band, **columns, stride=stride, threads=CPU_COUNT)
        # Detectors with different beam offsets come in blocks of their own.
        return whole if np.all(np.diff(whole.mjd) >= 0) else whole.taken(np.argsort(whole.mjd, kind="stable"))

    def taken(self, places: Any) -> "Samples":
        return replace(self, **{name: getattr(self, name)[places] for name in _COLUMNS})

    def within(self, span: tuple[float, float] | None) -> slice:
        return slice(*np.searchsorted(self.mjd, span)) if span else slice(0, self.mjd.size)

    def thinned(self, kept: np.ndarray, most: int) -> "Samples":
        """At most this many of the samples at the places `kept`, evenly spread."""
        step = max(-(-kept.size // most), 1)
        return replace(self.taken(kept[::step]), stride=self.stride * step)

    def kept(self, cuts: Cuts) -> np.ndarray:
        return self._once("kept", cuts, lambda: passes(cuts, self.mjd, self.direction, self.observer))

    def light(self, model: Model | None) -> np.ndarray:
        def evaluate() -> np.ndarray:
            if model is None:
                return np.zeros_like(self.data)
            rays = self.direction, self.observer, self.earth
            return model.emission(*rays, [self.band], threads=self.threads, extrapolate=True)[0]

        return self._once("light", model, evaluate)

    def modelled(self, model: Model | None, monopole: float) -> np.ndarray:
        return self.light(model) + self.static + self.sky + monopole

    def residual(self, model: Model | None, monopole: float) -> np.ndarray:
        return self.data - self.modelled(model, monopole)

    def pixels(self, frame: str, nside: int) -> np.ndarray:
        def find() -> np.ndarray:
            if frame == SOLAR:
                return ring_pixels(solar_vectors(self.direction, self.observer), nside)
            return ring_pixels(self.direction @ rotation("ecliptic", frame).T, nside)

        return self._once("pixels", (frame, nside), find)

    def elongation(self) -> np.ndarray:
        return self._once("elongation", None, lambda: np.degrees(elongation(self.direction, self.observer)))

    def latitude(self, frame: str) -> np.ndarray:
        def find() -> np.ndarray:
            if frame == SOLAR:
                sine = solar_vectors(self.direction, self.observer)[:, 2]
            else:
                sine = self.direction @ rotation("ecliptic", frame)[2]
            return np.degrees(np.arcsin(np.clip(sine, -1, 1)))

        return self._once("latitude", frame, find)

    def _once(self, name: str, key: Any, compute: Callable[[], np.ndarray]) -> np.ndarray:
        """Only the last value of each kind is kept, which is what a moving slider needs."""
        if name not in self._derived or self._derived[name][0] != key:
            self._derived[name] = key, compute()
        return self._derived[name][1]
