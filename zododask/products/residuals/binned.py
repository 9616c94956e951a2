"""One pass over the TOD that sums the residual by time, elongation, latitude, and pixel."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from zododask.data.block import Block
from zododask.data.store import day_table
from zododask.errors import ZododaskError
from zododask.fitting.result import FitResult
from zododask.geometry.frames import elongation
from zododask.likelihood.blocks import describe_cuts
from zododask.likelihood.pieces import band_set
from zododask.model.model import Model
from zododask.parallel.engine import Engine
from zododask.products.maps.binning import SOLAR, BinningJob, Grid, SampleTerms
from zododask.products.residuals.samples import Samples, fitted_counts
from zododask.products.tod.data_model import DataModel
from zododask.sampling.chain.chain import Chain

ELONGATION_EDGES_DEG = np.arange(0.0, 181, 2)
LATITUDE_EDGES_DEG = np.arange(-90.0, 91, 3)
# The bins of time are about this many to the days that have data, and never more than the second number.
_TIME_BINS = (100, 2000)
_NSIDES = (4, 8, 16)
_SAMPLES_IN_A_PIXEL = 20


@dataclass(frozen=True, eq=False)
class BinnedResidual:
    """The weighted mean in each bin and its white-noise error, in MJy/sr. Both are NaN in an empty bin."""

    mean: np.ndarray
    error: np.ndarray

    @property
    def pull(self) -> np.ndarray:
        return self.mean / self.error

    @property
    def rms_pull(self) -> float:
        """About 1 for white noise at the stated level."""
        return float(np.sqrt(np.nanmean(self.pull**2)))


@dataclass(frozen=True, eq=False)
class Residuals:
    """The residual by band, and then by "time", "elongation", "latitude", "sky" and "solar".

    The first three have `edges`, in MJD or degrees. The others are Galactic and solar-centric RING maps.
    `notes` say what else, besides a wrong model, would show in them.
    """

    bands: dict[str, dict[str, BinnedResidual]]
    edges: dict[str, np.ndarray]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class ResidualPass:
    """A pass that has been checked, and needs only an engine."""

    source: Model | FitResult | Chain
    samples: Samples
    job: BinningJob
    edges: dict[str, np.ndarray]

    @classmethod
    def of(cls, source: Model | FitResult | Chain, samples: Samples) -> "ResidualPass":
        data_model = DataModel.of(source)
        for store in samples.stores:
            # A band that was fitted by extrapolation is subtracted in the same way.
            data_model.check(store, samples.bands, extrapolate=not isinstance(source, Model))
        nside = _nside(samples)
        grids = Grid("galactic", nside, ()), Grid(SOLAR, nside, ())
        job = BinningJob(data_model, {band.name: band for band in samples.bands}, grids)
        edges = {"elongation": ELONGATION_EDGES_DEG, "latitude": LATITUDE_EDGES_DEG}
        return cls(source, samples, job, {"time": _time_edges(samples), **edges})

    def run(self, engine: Engine) -> Residuals:
        sums, counts, estimated = engine.reduce(_block_sums, self.samples.plans, args=(self.job, self.edges))
        seen = [band for band in self.job.bands if band in sums and sums[band]["time"][0].any()]
        if not seen:
            reasons = "; ".join(describe_cuts(band, count) for band, count in counts.items())
            raise ZododaskError(f"No usable sample: {reasons}.")
        # With no monopole to subtract, the band's zero level would hide all else.
        levels = {
            band: float(sums[band]["time"][1].sum() / sums[band]["time"][0].sum())
            for band in seen
            if band not in self.job.data_model.monopoles
        }
        bands = {
            band: {axis: _binned(pair, levels.get(band, 0.0)) for axis, pair in sums[band].items()}
            for band in seen
        }
        return Residuals(bands, self.edges, self._notes(counts, levels, bool(estimated)))

    def _notes(
        self, counts: Mapping[str, Mapping[str, int]], levels: Mapping[str, float], estimated: bool
    ) -> list[str]:
        notes, fitted = [], fitted_counts(self.source)
        used = {band: counts.get(band, {}).get("used", 0) for band in self.job.bands if band in fitted}
        if other := [band for band in used if used[band] != fitted[band]]:
            notes.append(
                f"These are not the samples that were fitted: {other[0]} has {used[other[0]]:,} here, and "
                f"had {fitted[other[0]]:,}. The data or the selection differ."
            )
        if levels:
            listed = ", ".join(f"{band} ({level:.3g} MJy/sr)" for band, level in levels.items())
            notes.append(f"No monopole was fitted, so the mean is subtracted, in {listed}.")
        if not self.job.data_model.sky_bands:
            notes.append("No model of the Galaxy is subtracted, so whatever is not masked of it stays.")
        if self.job.data_model.left_out:
            notes.append("The drifts are subtracted, and the samples that the chain left out are left out.")
        elif isinstance(self.source, FitResult) and self.source.method == "robust":
            notes.append("A fit keeps neither its sky nor its drifts, so both are here, and so are glitches.")
        if estimated:
            notes.append("The data state no noise level, so the errors use one estimated from them.")
        config = self.source.config if isinstance(self.source, Chain) else {}
        if drifting := [band for band in config.get("noise", {}).get("correlated", ()) if band in used]:
            notes.append(f"The 1/f noise of {', '.join(drifting)} is in the residual but not in its errors.")
        return notes


def block_residuals(block: Block, job: BinningJob) -> tuple[np.ndarray, np.ndarray]:
    """The data minus all that is modelled, in MJy/sr, and its weight 1/σ²: (stream, n), 0 where unused."""
    names = band_set(block)
    rays = block.direction, block.observer, block.earth
    light = job.data_model.zodi(rays, [job.bands[name] for name in names])
    residual, weight = np.empty((2, *block.signal.shape))
    for row, (band, _) in enumerate(block.streams):
        terms = SampleTerms(block, row, light[names.index(band)], job)
        weight[row] = terms.weight
        residual[row] = terms.weighted("residual") / np.where(terms.used, terms.weight, 1)
    return residual, weight


def _block_sums(
    block: Block, job: BinningJob, edges: Mapping[str, np.ndarray]
) -> tuple[dict[str, dict[str, np.ndarray]], dict[str, dict[str, int]], int]:
    """By band and axis, Σw and Σw·r in each bin; the cuts' counts; and 1 if the noise was estimated."""
    sums: dict[str, dict[str, np.ndarray]] = {}
    if not block.mjd.size:
        return sums, block.counts, 0
    if job.data_model.left_out:
        block = job.data_model.left_out.applied(block)
    places = _places(block, job, edges)
    for (band, _), residual, weight in zip(block.streams, *block_residuals(block, job), strict=True):
        terms, of_band = (weight, weight * residual), sums.setdefault(band, {})
        for axis, (place, size) in places.items():
            of_band[axis] = of_band.get(axis, 0) + np.array([np.bincount(place, one, size) for one in terms])
    return sums, block.counts, int(block.sigma_estimated)


def _places(
    block: Block, job: BinningJob, edges: Mapping[str, np.ndarray]
) -> dict[str, tuple[np.ndarray, int]]:
    """For each axis, the bin of each sample and the number of bins."""
    coordinates = {
        "time": block.mjd,
        "elongation": np.degrees(elongation(block.direction, block.observer)),
        "latitude": np.degrees(np.arcsin(np.clip(block.direction[:, 2], -1, 1, dtype=float))),
    }
    places = {
        axis: (np.digitize(values, edges[axis][1:-1]), edges[axis].size - 1)
        for axis, values in coordinates.items()
    }
    for axis, grid in zip(("sky", "solar"), job.grids, strict=True):
        places[axis] = grid.pixels(block), 12 * grid.nside**2
    return places


def _binned(sums: np.ndarray, level: float) -> BinnedResidual:
    weight = np.where(sums[0] > 0, sums[0], np.nan)
    return BinnedResidual(sums[1] / weight - level, weight**-0.5)


def _time_edges(samples: Samples) -> np.ndarray:
    """Equal bins over the selected days. Their width is a power of 2 days, so that none splits unevenly."""
    selected = []
    for days in (day_table(store).days for store in samples.stores):
        if days.size:
            excluded = samples.selection.excluded_times(days[0], days[-1] + 1)
            cut = np.any([(days >= start) & (days + 1 <= stop) for start, stop in excluded], axis=0)
            selected.append(days if cut.all() else days[~cut])
    days = np.unique(np.concatenate(selected))
    span = days[-1] + 1 - days[0]
    width = 2 ** np.ceil(np.log2(max(days.size / _TIME_BINS[0], span / _TIME_BINS[1])))
    return days[0] + width * np.arange(np.ceil(span / width) + 1)


def _nside(samples: Samples) -> int:
    """As fine as the samples fill. A coarse pixel shows a faint, broad misfit best."""
    count = sum(store.sizes["time"] for store in samples.stores) / samples.selection.thin
    return max([n for n in _NSIDES if 12 * n**2 * _SAMPLES_IN_A_PIXEL <= count], default=_NSIDES[0])
