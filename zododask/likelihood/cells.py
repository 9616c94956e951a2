"""χ² for a search of thousands of evaluations, at a cost that does not grow with the sample rate.

The residual from a reference model is averaged once, in cells of a week and a few degrees. Only the change
from that model is then integrated, at each cell's centre. So the sum is exact at the reference, and elsewhere
it is off by a small share of the change in χ².
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from zododask.data.block import Block
from zododask.kernels.grid_spacing import row_at
from zododask.kernels.residuals import add_by_pixel
from zododask.light_paths import current_path
from zododask.likelihood.block_light import BlockLight
from zododask.likelihood.pieces import BandSet, Prepared, band_set, pieces
from zododask.likelihood.white import WhiteLikelihood
from zododask.model.light.tracing import trace
from zododask.model.model import Model

Chi2 = Callable[[Model, Mapping[str, float]], float]

# Cells are 4° wide, and in latitude as high as three of a grid's rows.
_COLUMNS, _ROWS = 90, 60
_ROWS_A_CELL = 2 * float(row_at(np.pi / 2)) / (_ROWS - 1)
# Observers share cells within boxes of this size, in AU.
_NEAR = 0.5
# A survey fills 2,500 cells a week. With fewer pointings than this in a day, they save little.
_FEWEST_A_DAY = 1500
_CELLS_A_BLOCK = 30_000
# A cell's sums: the count, direction, observer, its distance from the ecliptic's axis, Earth, and then for
# each band the weight and the weighted residual.
_DIRECTION, _OBSERVER, _RADIUS, _EARTH, _BANDS = slice(1, 4), slice(4, 7), 7, slice(8, 11), 11


def _cell_of(direction: np.ndarray, observer: np.ndarray) -> np.ndarray:
    (dx, dy, dz), (x, y, _) = direction.T, observer.T
    column = (np.arctan2(dy * x - dx * y, dx * x + dy * y) / (2 * np.pi) + 0.5) * _COLUMNS
    row = np.copysign(row_at(np.arctan2(np.abs(dz), np.hypot(dx, dy))), dz) / _ROWS_A_CELL + _ROWS / 2
    return column.astype(np.int32) % _COLUMNS * _ROWS + row.astype(np.int32)


def _cell_sums(
    block: Block, prepared: Prepared, monopoles: Mapping[str, float]
) -> tuple[dict[tuple, np.ndarray], float]:
    """The sums (cell, sum) by bands, week and observer; and χ²."""
    bands, along, chi2 = band_set(block), BlockLight(block, prepared), 0.0
    sums: dict[tuple, np.ndarray] = {}
    for day, (start, stop) in zip(block.days.tolist(), pairwise(block.day_edges.tolist()), strict=True):
        for piece in pieces(start, stop):
            direction, observer, light = block.direction[piece], block.observer[piece], along.light(piece)
            rows = np.zeros((_BANDS + 2 * len(bands), len(direction)))
            rows[0], rows[_RADIUS] = 1, np.hypot(observer[:, 0], observer[:, 1])
            rows[_DIRECTION], rows[_OBSERVER], rows[_EARTH] = direction.T, observer.T, block.earth[piece].T
            for stream, (band, _) in enumerate(block.streams):
                b, weight = bands.index(band), np.square(block.valid[stream, piece] / block.sigma[stream])
                residual = block.signal[stream, piece] - light[b] - monopoles.get(band, 0.0)
                rows[_BANDS + 2 * b] += weight
                rows[_BANDS + 2 * b + 1] += (pull := weight * residual)
                chi2 += pull @ residual
            key = bands, day // 7, *np.rint(block.observer[start] / _NEAR).tolist()
            if key not in sums:
                sums[key] = np.zeros((_COLUMNS * _ROWS, len(rows)))
            is_used = rows[_BANDS::2].any(axis=0).astype(float)
            add_by_pixel(rows, is_used, _cell_of(direction, observer), sums[key])
    return sums, chi2


def _as_samples(
    part: tuple[BandSet, np.ndarray], prepared: Prepared, monopoles: Mapping[str, float]
) -> Block:
    """A sample at each cell's centre: the reference's light plus the mean residual, and their weight."""
    bands, sums = part
    means, weight, pull = sums / sums[:, :1], sums[:, _BANDS::2].T, sums[:, _BANDS + 1 :: 2].T
    # The mean of an arc lies inside it.
    means[:, _OBSERVER][:, :2] *= (means[:, _RADIUS] / np.hypot(*means[:, _OBSERVER][:, :2].T))[:, None]
    direction, observer, earth = (means[:, at].astype(np.float32) for at in (_DIRECTION, _OBSERVER, _EARTH))
    signal = trace(prepared[bands].scene, direction, observer, earth)[0] + pull / np.where(weight, weight, 1)
    signal += [[monopoles.get(band, 0.0)] for band in bands]
    size = len(sums)
    return Block(
        *(
            0,
            tuple((band, "") for band in bands),
            np.zeros(size),
            np.arange(size),
            direction,
            observer,
            earth,
        ),
        *(signal.astype(np.float32, "C"), np.sqrt(weight).astype(np.float32, "C"), np.ones(len(bands))),
        *(np.zeros(1, int), np.array([0, size]), {}),
    )


@contextmanager
def chi2_near(likelihood: WhiteLikelihood, model: Model, monopoles: Mapping[str, float]) -> Iterator[Chi2]:
    """`likelihood.chi2` for models near this one: from cells if the samples are dense enough."""
    blocks, path = likelihood.blocks, current_path()
    is_sparse = blocks.n_samples < _FEWEST_A_DAY * len(blocks.days) * len(blocks.streams)
    if path == "direct" or (path == "auto" and is_sparse):
        yield likelihood.chi2
        return
    prepared, monopoles = likelihood.prepare(model), dict(monopoles)
    sums, whole = blocks.reduce(_cell_sums, prepared, monopoles)
    parts = []
    for bands in likelihood.band_sets:
        used = [cells[cells[:, 0] > 0] for key, cells in sorted(sums.items()) if key[0] == bands]
        if count := sum(map(len, used)):
            parts += [(bands, part) for part in np.array_split(np.vstack(used), -(-count // _CELLS_A_BLOCK))]
    with blocks.others(_as_samples, parts, prepared, monopoles) as condensed:
        of_cells = WhiteLikelihood(condensed)
        rest = whole - of_cells.chi2(model, monopoles)
        yield lambda trial, levels: rest + of_cells.chi2(trial, levels)
