"""Reading the samples that the views need: a few days here, and the whole mission on the cluster."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from zododask.data.block import Block
from zododask.data.selection import Selection, plan_blocks
from zododask.data.store import day_table, store_bands
from zododask.model.instrument.bands import Band
from zododask.parallel.engine import Engine
from zododask.products.explore.binning import Request, sums_of
from zododask.products.explore.jobs import Job
from zododask.products.explore.pixels import Pixel
from zododask.products.tod.data_model import DataModel
from zododask.products.tod.samples import Samples
from zododask.products.tod.window import between

# A band's mission is thinned to this many samples, which a model evaluates in a tenth of a second.
MISSION_SAMPLES = 1_000_000
# Up to this many are read while the page waits.
QUICK_SAMPLES = 700_000
FIRST_DAYS, FIRST_SAMPLES = 8, 150_000
_BANDS_HELD, _SPANS_HELD = 3, 2


class SampleReader:
    def __init__(
        self, tod: xr.Dataset, selection: Selection, terms: DataModel, engine: Callable[[], Engine]
    ) -> None:
        self.tod, self.selection, self.engine = tod, selection, engine
        self.terms, self.table, self.bands = replace(terms, model=None), day_table(tod), store_bands(tod)
        self.span = float(self.table.days[0]), float(self.table.days[-1] + 1)
        # A command sets this until its first page is up, which the reading would slow.
        self.waits = False
        self._missions: dict[str, tuple[Samples, Job | None]] = {}
        self._spans: list[tuple[float, float, Samples]] = []

    def mission(self, band: str) -> Samples:
        """The whole mission, thinned. Until that has been read, some days that are spread over it."""
        held, job = self._missions.pop(band) if band in self._missions else (self._begin(band), None)
        if held.few_days and not job and not self.waits:
            job = Job(lambda: self._read_mission(band, self.engine()))
        if job and job.result:
            held, job = job.result, None
        self._missions[band] = held, job
        for oldest in list(self._missions)[:-_BANDS_HELD]:
            self._forget(oldest)
        return held

    def problem(self, band: str) -> str:
        """Why the mission could not be read, if it could not."""
        job = self._missions[band][1]
        return job.problem if job else ""

    def covering(self, band: str, span: tuple[float, float] | None, most_days: int = 2) -> Samples:
        """Samples that include a span, with less thinning than the mission's if that is quick to read."""
        mission = self.mission(band)
        if span is None or (mission.stride == 1 and not mission.few_days):
            return mission
        first, last = math.floor(span[0]), math.ceil(span[1])
        count = self.table.counts[(self.table.days >= first) & (self.table.days < last)].sum()
        if count > QUICK_SAMPLES and last - first > most_days:
            return mission
        thin = 1 if last - first <= 2 else self._stride(count, MISSION_SAMPLES)
        for start, end, held in self._spans:
            if held.band.name == band and held.stride <= thin and start <= first and last <= end:
                return held
        held = self._read(band, between(self.selection, first, last), thin, self._quick_engine())
        self._spans = [(first, last, held), *self._spans][:_SPANS_HELD]
        return held

    def every_sample_in(self, band: str, pixel: Pixel) -> Job:
        def work() -> Samples:
            blocks = plan_blocks(self.tod, self.selection, [band])
            return Samples.joined(self.engine().map(_in_pixel, blocks, args=self._arguments(band, pixel)), 1)

        return Job(work)

    def sums_of_every_sample(self, request: Request) -> Job:
        def work() -> dict[str, np.ndarray]:
            selection = between(self.selection, *request.span) if request.span else self.selection
            blocks = plan_blocks(self.tod, selection, [request.band])
            return self.engine().reduce(_sums, blocks, args=self._arguments(request.band, request))

        return Job(work)

    def close(self) -> None:
        for band in list(self._missions):
            self._forget(band)
        self._spans = []

    def _forget(self, band: str) -> None:
        if job := self._missions.pop(band)[1]:
            job.cancel()

    def _begin(self, band: str) -> Samples:
        if self.table.counts.sum() <= QUICK_SAMPLES:
            return self._read_mission(band, self._quick_engine())
        days, cuts = self.table.days, self.selection.excluded_times(*self.span)
        wanted = days[~np.any([(days >= start) & (days + 1 <= end) for start, end in cuts], axis=0)]
        chosen = np.unique([part[part.size // 2] for part in np.array_split(wanted, FIRST_DAYS) if part.size])
        others = [
            pair for pair in zip([None, *(chosen + 1)], [*chosen, None], strict=True) if pair[0] != pair[1]
        ]
        few = self.selection.replace(exclude=(*self.selection.exclude, *others))
        few_thin = self._stride(self.table.counts[np.isin(days, chosen)].sum(), FIRST_SAMPLES)
        return replace(self._read(band, few, few_thin, self._quick_engine()), few_days=True)

    def _read_mission(self, band: str, engine: Engine) -> Samples:
        return self._read(
            band, self.selection, self._stride(self.table.counts.sum(), MISSION_SAMPLES), engine
        )

    def _stride(self, count: int, most: int) -> int:
        """1 or a prime, so that the samples taken do not fall in step with the spin."""
        stride = max(math.ceil(count / self.selection.thin / most), 1)
        while any(stride % factor == 0 for factor in range(2, math.isqrt(stride) + 1)):
            stride += 1
        return stride

    def _read(self, band: str, selection: Selection, thin: int, engine: Engine) -> Samples:
        blocks = plan_blocks(self.tod, selection.replace(thin=selection.thin * thin), [band])
        return Samples.joined(engine.map(Samples.of, blocks, args=self._arguments(band)), thin)

    def _arguments(self, band: str, *more: Any) -> tuple[Any, ...]:
        return self.bands[band], self.terms, *more

    def _quick_engine(self) -> Engine:
        """This process, where a fit cannot hold up the page; unless only the workers have the data."""
        futures_of = getattr(sys.modules.get("distributed"), "futures_of", None)
        return self.engine() if futures_of and futures_of(self.tod) else Engine(None)


def _in_pixel(block: Block, band: Band, terms: DataModel, pixel: Pixel) -> Samples:
    samples = Samples.of(block, band, terms)
    return samples.taken(samples.pixels(pixel.frame, pixel.nside) == pixel.index)


def _sums(block: Block, band: Band, terms: DataModel, request: Request) -> dict[str, np.ndarray]:
    return sums_of(Samples.of(block, band, terms), request)
