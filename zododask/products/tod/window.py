"""Data and model in a window of time, thinned to what a picture can show."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from zododask.data.selection import Selection, plan_blocks
from zododask.data.store import day_table, store_bands
from zododask.parallel.engine import Engine
from zododask.products.tod.data_model import DataModel
from zododask.products.tod.samples import Samples

MOST_SHOWN = 100_000


@dataclass(frozen=True, eq=False)
class Window:
    """One in `stride` of the selected samples, in time order. `model` is the sum of all modelled terms."""

    mjd: np.ndarray
    data: np.ndarray
    model: np.ndarray
    stride: int

    @property
    def residual(self) -> np.ndarray:
        return self.data - self.model


def between(selection: Selection, start: float, end: float) -> Selection:
    """The selection, further limited to the times between these MJDs."""
    return selection.replace(exclude=(*selection.exclude, (None, start), (end, None)))


class WindowReader:
    def __init__(self, tod: xr.Dataset, selection: Selection, engine: Engine) -> None:
        self.tod, self.selection, self.engine = tod, selection, engine
        self.table, self.bands = day_table(tod), store_bands(tod)

    @property
    def span(self) -> tuple[float, float]:
        """From the first midnight to the last, as MJD."""
        return float(self.table.days[0]), float(self.table.days[-1] + 1)

    def read(self, band: str, start: float, end: float, terms: DataModel) -> Window:
        blocks = plan_blocks(self.tod, between(self.selection, start, end), [band])
        every = Samples.joined(self.engine.map(Samples.of, blocks, args=(self.bands[band], terms)), 1)
        shown = every.thinned(np.arange(every.mjd.size), MOST_SHOWN)
        model = shown.modelled(terms.model, terms.monopoles.get(band, 0.0))
        return Window(shown.mjd, shown.data, model, shown.stride)
