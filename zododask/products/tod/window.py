"""Data and model in a window of time, thinned to what a picture can show. The workers do the computing."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from zododask.data.block import Block
from zododask.data.selection import Selection, plan_blocks
from zododask.data.store import day_table, store_bands
from zododask.model.instrument.bands import Band
from zododask.parallel.engine import Engine, unchanged
from zododask.products.tod.data_model import DataModel

# The workers keep about this many samples of a band's whole mission, and of the days in view.
OVERVIEW_SAMPLES = 2_000_000
DETAIL_SAMPLES = 400_000
MOST_SHOWN = 100_000


@dataclass(frozen=True, eq=False)
class Window:
    """One in `stride` of the selected samples, in time order. `model` is the sum of all modelled terms."""

    mjd: np.ndarray
    direction: np.ndarray
    data: np.ndarray
    model: np.ndarray
    stride: int

    @classmethod
    def empty(cls) -> "Window":
        return cls(np.empty(0), np.empty((0, 3)), np.empty(0), np.empty(0), 1)

    @property
    def residual(self) -> np.ndarray:
        return self.data - self.model


def between(selection: Selection, start: float, end: float) -> Selection:
    """The selection, further limited to the times between these MJDs."""
    return selection.replace(exclude=(*selection.exclude, (None, start), (end, None)))


class WindowReader:
    """Reads windows of time from blocks that stay on the workers.

    Wide windows come from a thinned copy of the mission. Narrow ones come from all the samples of the days
    last looked at.
    """

    def __init__(self, tod: xr.Dataset, selection: Selection, engine: Engine) -> None:
        self.tod, self.selection, self.engine = tod, selection, engine
        self.table, self.bands = day_table(tod), store_bands(tod)
        self._overview = lru_cache(10)(self._keep)
        self._detail = lru_cache(2)(self._keep)
        self._in_view = "", 0.0, 0.0

    @property
    def span(self) -> tuple[float, float]:
        """From the first midnight to the last, as MJD."""
        return float(self.table.days[0]), float(self.table.days[-1] + 1)

    def read(self, band: str, start: float, end: float, data_model: DataModel) -> Window:
        blocks, thin = self._blocks(band, start, end)
        if not blocks:
            return Window.empty()
        stride = max(math.ceil(sum(self.engine.map(_count, blocks, args=(start, end))) / MOST_SHOWN), 1)
        parts = self.engine.map(_shown, blocks, args=(start, end, stride, self.bands[band], data_model))
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        mjd, direction, data, model = (column[order] for column in columns)
        return Window(mjd, direction, data, model, stride * thin)

    def _blocks(self, band: str, start: float, end: float) -> tuple[list[Any], int]:
        first, last = max(math.floor(start), self.span[0]), min(math.floor(end) + 1, self.span[1])
        if first >= last:
            return [], 1
        counts = self.table.counts / self.selection.thin
        if (
            last - first <= 2
            or counts[(self.table.days >= first) & (self.table.days < last)].sum() <= DETAIL_SAMPLES
        ):
            # A window within the days already held reuses them, so zooming in reads nothing.
            held_band, held_first, held_last = self._in_view
            if band != held_band or first < held_first or last > held_last:
                self._in_view = band, first, last
            return self._detail(*self._in_view, 1), 1
        thin = math.ceil(counts.sum() / OVERVIEW_SAMPLES)
        return self._overview(band, *self.span, thin), thin

    def _keep(self, band: str, first: float, last: float, thin: int) -> list[Any]:
        selection = between(self.selection, first, last).replace(thin=self.selection.thin * thin)
        return self.engine.keep(unchanged, plan_blocks(self.tod, selection, [band]))


def _count(block: Block, start: float, end: float) -> int:
    return int(np.count_nonzero(block.valid[:, slice(*np.searchsorted(block.mjd, [start, end]))]))


def _shown(
    block: Block, start: float, end: float, stride: int, band: Band, terms: DataModel
) -> tuple[np.ndarray, ...]:
    """Time, direction, data and model of every `stride`-th valid sample in the window."""
    first, stop = np.searchsorted(block.mjd, [start, end])
    rows, at = (index[::stride] for index in np.nonzero(block.valid[:, first:stop]))
    at, name = at + first, band.name
    rays = [vectors[at] for vectors in (block.direction, block.observer, block.earth)]
    model = terms.zodi(rays, [band])[0] + terms.static_along(name, rays) + terms.background(name, rays[0])
    data = np.empty(at.size)
    for row, stream in enumerate(block.streams):
        own = at[rows == row]
        data[rows == row] = terms.calibrated(stream, block.mjd[own], block.signal[row, own])
    return block.mjd[at], rays[0], data, model
