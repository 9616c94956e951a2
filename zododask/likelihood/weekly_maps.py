"""χ² and normal equations of weekly maps minus their weighted mission mean.

With S the weighted sum of some rows (Jacobian and residual) in a week's pixel and W its weight, the
products of the differences are Σ S Sᵀ / W over weeks and pixels, minus the same for the whole mission.
A week's map is folded into that sum as soon as all its blocks are in, so none reaches the driver.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from zododask.data.block import Block
from zododask.geometry.frames import sky_pixels
from zododask.likelihood.block_light import BlockLight
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.normal import NormalEquations
from zododask.likelihood.pieces import Prepared, band_set, pieces, weeks
from zododask.likelihood.white import Sums, WhiteLikelihood, check_finite
from zododask.model.model import Model

Key = tuple[int, str]  # week, band


@dataclass(frozen=True, eq=False)
class _Map:
    """Weighted sums in some pixels. The rows are the Jacobian's, the residual, and last the weight."""

    pixels: np.ndarray
    sums: np.ndarray

    def __add__(self, other: "_Map") -> "_Map":
        pixels = np.union1d(self.pixels, other.pixels)
        sums = np.zeros((len(self.sums), pixels.size))
        for part in (self, other):
            sums[:, np.searchsorted(pixels, part.pixels)] += part.sums
        return _Map(pixels, sums)

    def gram(self) -> np.ndarray:
        return (self.sums[:-1] / self.sums[-1]) @ self.sums[:-1].T

    def gram_about(self, mission: "_Map") -> np.ndarray:
        whole = mission.sums[:, np.searchsorted(mission.pixels, self.pixels)]
        rows = (self.sums[:-1] / self.sums[-1] - whole[:-1] / whole[-1]) * np.sqrt(self.sums[-1])
        # The mean follows each week a little; undo that, or the weeks would seem to agree too well.
        rows[-1] /= np.sqrt(np.maximum(1 - self.sums[-1] / whole[-1], 1e-6))
        return rows @ rows.T


@dataclass(frozen=True, eq=False)
class _Week:
    """One band's week: a map while some of its blocks are missing, and then only its products."""

    blocks: int
    expected: int
    binned: _Map | None
    mission: _Map | None
    gram: np.ndarray | None = None
    cells: int = 0

    def __add__(self, other: "_Week") -> "_Week":
        assert self.binned and other.binned
        return _week(self.blocks + other.blocks, self.expected, self.binned + other.binned, self.mission)


def _week(blocks: int, expected: int, binned: _Map, mission: _Map | None) -> _Week:
    if blocks < expected:
        return _Week(blocks, expected, binned, mission)
    gram = binned.gram_about(mission) if mission else binned.gram()
    return _Week(blocks, expected, None, None, gram, binned.pixels.size)


def _weeks_in(block: Block, first_day: int) -> dict[Key, int]:
    return {(week, band): 1 for week, _, _ in weeks(block, first_day) for band in band_set(block)}


def _bin_block(
    block: Block,
    prepared: Prepared,
    nside: int,
    first_day: int,
    expected: Mapping[Key, int],
    missions: Mapping[str, _Map],
    stride: int,
) -> tuple[dict[Key, _Week], dict[str, _Map]]:
    bands = band_set(block)
    model, along = prepared[bands], BlockLight(block, prepared)
    by_week: dict[Key, _Week] = {}
    by_band: dict[str, _Map] = {}
    for week, start, stop in weeks(block, first_day):
        pixels = sky_pixels(block.direction[start:stop:stride], nside)
        seen, cell = np.unique(pixels, return_inverse=True)
        sums = [np.zeros((len(chain) + 2, seen.size)) for chain in model.chain]
        for piece in pieces(start, stop, stride):
            light, columns = along.with_columns(piece)
            cells = cell[(piece.start - start) // stride :][: light.shape[1]]
            for stream, (band, _) in enumerate(block.streams):
                b = bands.index(band)
                residual = block.signal[stream, piece] - light[b].astype(float)
                weight = block.valid[stream, piece] / block.sigma[stream] ** 2
                for total, row in zip(sums[b], [*columns[b][:-1], residual, 1.0], strict=True):
                    np.add.at(total, cells, row * weight)
        for band, chain, rows in zip(bands, model.chain, sums, strict=True):
            hit = rows[-1] > 0
            jacobian = chain[:, chain.any(axis=0)].T @ rows[:-2, hit]
            binned = _Map(seen[hit], np.vstack([jacobian, rows[-2:, hit]]))
            by_week[week, band] = _week(1, expected[week, band], binned, missions.get(band))
            by_band[band] = by_band[band] + binned if band in by_band else binned
    return by_week, by_band


class WeeklyDifferences:
    """Each evaluation is one round on the cluster."""

    def __init__(self, blocks: Blocks, nside: int) -> None:
        self.blocks, self.nside, self.first_day = blocks, nside, int(blocks.days[0])
        self._prepare = WhiteLikelihood(blocks).prepare
        self._expected = blocks.reduce(_weeks_in, self.first_day)

    def freedom(self, model: Model) -> int:
        """The number of independent differences."""
        by_week, missions = self._bin(self._prepare(model), {})
        return sum(week.cells for week in by_week.values()) - sum(m.pixels.size for m in missions.values())

    def sums(self, model: Model, names: Sequence[str], stride: int = 1) -> Sums:
        """The normal equations by band."""
        prepared = self._prepare(model, names)
        by_week, missions = self._bin(prepared, {}, stride)
        grams = {band: -mission.gram() for band, mission in missions.items()}
        for (_, band), week in by_week.items():
            grams[band] += week.gram
        sums = _equations({(0, band): gram for band, gram in grams.items()}, prepared)
        check_finite(sums.total().chi2)
        return sums

    def weeks(self, model: Model, names: Sequence[str]) -> list[NormalEquations]:
        """Each week's share, for a jackknife. It takes two rounds, since it needs the mission mean."""
        prepared = self._prepare(model, names)
        by_week, _ = self._bin(prepared, self._bin(prepared, {})[1])
        grams = {key: week.gram for key, week in by_week.items() if week.gram is not None}
        return _equations(grams, prepared).by_week()

    def _bin(
        self, prepared: Prepared, missions: Mapping[str, _Map], stride: int = 1
    ) -> tuple[dict[Key, _Week], dict[str, _Map]]:
        return self.blocks.reduce(
            _bin_block, prepared, self.nside, self.first_day, self._expected, missions, stride
        )


def _equations(grams: Mapping[Key, np.ndarray], prepared: Prepared) -> Sums:
    """A band's rows are those of the parameters that it depends on."""
    chains = {
        band: np.eye(chain.shape[1])[chain.any(axis=0)]
        for bands, model in prepared.items()
        for band, chain in zip(bands, model.chain, strict=True)
    }
    return Sums({key: NormalEquations.from_gram(gram, chains[key[1]]) for key, gram in grams.items()})
