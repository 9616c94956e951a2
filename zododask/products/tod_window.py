"""Data and model in a window of time, thinned to what a picture can show. The workers do the computing."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr
from dask.delayed import Delayed

from zododask.data.block import Block
from zododask.data.selection import Selection, plan_blocks
from zododask.data.store import day_table, store_bands
from zododask.model.instrument.bands import Band
from zododask.products.data_model import DataModel
from zododask.products.maps.binning import Runner, task
from zododask.products.maps.make import between

# The workers keep about this many samples of a band's whole mission, and of the days in view.
OVERVIEW_SAMPLES = 2_000_000
DETAIL_SAMPLES = 400_000
MOST_SHOWN = 100_000


@dataclass(frozen=True, eq=False)
class Window:
    """One in `stride` of the selected samples, in time order. `model` is all that the data model has."""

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


class WindowReader:
    """Keeps on the workers a thinned mission for wide windows, and all of the days last looked at."""

    def __init__(self, tod: xr.Dataset, selection: Selection, runner: Runner) -> None:
        self.tod, self.selection, self.runner = tod, selection, runner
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
        stride = task(_stride)([task(_count)(block, start, end) for block in blocks], MOST_SHOWN)
        request = _Request(data_model, self.bands[band], start, end)
        stride, *parts = self.runner.fetch([stride, *(task(request)(block, stride) for block in blocks)])
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        mjd, direction, data, model = (column[order] for column in columns)
        return Window(mjd, direction, data, model, stride * thin)

    def _blocks(self, band: str, start: float, end: float) -> tuple[list[Delayed], int]:
        first, last = max(math.floor(start), self.span[0]), min(math.floor(end) + 1, self.span[1])
        if first >= last:
            return [], 1
        counts = self.table.counts / self.selection.thin
        if (
            last - first <= 2
            or counts[(self.table.days >= first) & (self.table.days < last)].sum() <= DETAIL_SAMPLES
        ):
            # Zooming in further needs nothing that is not on the workers already.
            held_band, held_first, held_last = self._in_view
            if band != held_band or first < held_first or last > held_last:
                self._in_view = band, first, last
            return self._detail(*self._in_view, 1), 1
        thin = math.ceil(counts.sum() / OVERVIEW_SAMPLES)
        return self._overview(band, *self.span, thin), thin

    def _keep(self, band: str, first: float, last: float, thin: int) -> list[Delayed]:
        selection = between(self.selection, first, last).replace(thin=self.selection.thin * thin)
        return self.runner.keep(plan_blocks(self.tod, selection, [band]))


def _count(block: Block, start: float, end: float) -> int:
    return int(np.count_nonzero(block.valid[:, slice(*np.searchsorted(block.mjd, [start, end]))]))


def _stride(counts: list[int], most: int) -> int:
    return max(math.ceil(sum(counts) / most), 1)


class _Request:
    """A plain object, which Dask passes on whole and does not search for work."""

    def __init__(self, data_model: DataModel, band: Band, start: float, end: float) -> None:
        self.data_model, self.band, self.limits = data_model, band, [start, end]

    def __call__(self, block: Block, stride: int) -> tuple[np.ndarray, ...]:
        first, stop = np.searchsorted(block.mjd, self.limits)
        rows, at = (index[::stride] for index in np.nonzero(block.valid[:, first:stop]))
        at, name, terms = at + first, self.band.name, self.data_model
        rays = [vectors[at] for vectors in (block.direction, block.observer, block.earth)]
        model = (
            terms.zodi(rays, [self.band])[0]
            + terms.static_along(name, rays)
            + terms.background(name, rays[0])
        )
        return block.mjd[at], rays[0], terms.calibrated(name, block.signal[rows, at]), model
