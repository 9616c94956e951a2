"""A model's light and columns along a block: interpolated where its samples are dense, else integrated."""

import zlib
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from zododask.data.block import Block
from zododask.likelihood.pieces import Prepared, band_set, pieces
from zododask.model.derivatives import Linearisation
from zododask.model.light.interpolation import (
    Integrator,
    Interpolant,
    dense_runs,
    interpolant,
    slopes_at_points,
)
from zododask.model.light.runs import Rays, Run
from zododask.model.light.tracing import trace

if TYPE_CHECKING:
    from zododask.model.light.grid import Grid, Table

Columns = list[np.ndarray]  # for each band, (column, n)
# All that one model's grids have integrated along a block.
Integrals = dict[tuple, np.ndarray]
# Samples drawn for a normal matrix from each week of a block: alone, and among many blocks. Either way the
# whole matrix is good to about 1 %.
_DRAWN, _DRAWN_AMONG_MANY = 16_384, 4096


class Points(NamedTuple):
    """The samples `part`, or the points of a grid around them, whose run starts `offset` samples earlier."""

    part: slice
    columns: Columns
    factors: np.ndarray  # (band, point)
    grid: "Grid | None" = None
    offset: int = 0
    n_drawn: int = _DRAWN

    def weighed(self, band: int, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A band's columns and weights, for sums of their products, from each sample's `weight`.

        On a grid, samples are drawn in proportion to their weight. Its own points would not do: the square
        of a poorly constrained direction is too steep to interpolate, and could sum to less than 0.
        """
        if self.grid is None:
            return self.columns[band], weight
        if np.count_nonzero(weight) <= self.n_drawn:
            shares = weight[drawn := np.flatnonzero(weight)]
        else:
            below, strata = np.cumsum(weight), np.arange(self.n_drawn)
            # An irrational place in each stratum stays out of step with the spin.
            drawn = np.searchsorted(
                below, (strata + (strata + 1) ** 2 * 2**0.5 % 1) * (below[-1] / self.n_drawn)
            )
            shares = np.full(self.n_drawn, below[-1] / self.n_drawn)
        return self.grid.at(self.grid.table(self.columns[band]), self.offset + drawn), shares


class _Gridded:
    """One run's grids, each made when it is first needed. None stands for one that does not serve."""

    def __init__(
        self, rays: Rays, run: Run, model: Linearisation, accuracy: str, known: Integrals | None
    ) -> None:
        self.run, self._rays, self._model, self._accuracy, self._known = run, rays, model, accuracy, known

    def _once(self, name: str, integrate: Integrator) -> Integrator:
        if (known := self._known) is None:
            return integrate

        def recall(direction: np.ndarray, observer: np.ndarray, earth: np.ndarray, kind: str) -> np.ndarray:
            key = name, kind, self.run.start, len(direction), zlib.crc32(direction.tobytes())
            if key not in known:
                known[key] = integrate(direction, observer, earth, kind)
            return known[key]

        return recall

    @cached_property
    def light(self) -> Interpolant | None:
        scene = self._model.scene
        integrate = self._once("light", lambda *given: trace(scene, *given)[0])
        return interpolant(self._rays, self.run, integrate, self._accuracy, len(scene.phase))

    @cached_property
    def slopes(self) -> tuple["Grid", np.ndarray] | None:
        """At the points of a grid: each band's columns and then its light."""

        def integrate(
            direction: np.ndarray, observer: np.ndarray, earth: np.ndarray, kind: str
        ) -> np.ndarray:
            light, columns = self._model.columns(direction, observer, earth, kind)
            return np.vstack([rows for pair in zip(columns, light, strict=True) for rows in pair])

        return self.light and slopes_at_points(
            self.light.grid, self._once("slopes", integrate), self._accuracy
        )

    @cached_property
    def slope_table(self) -> "Table":
        assert self.slopes is not None
        return self.slopes[0].table(self.slopes[1])


class BlockLight:
    """Ask for pieces in rising order: only one run's grids are kept. A piece with a stride is integrated.

    Each band's columns end with one more, its light. That comes from the same grid as the rest, so the exact
    relations among them hold. It is not accurate enough for a residual.
    """

    def __init__(
        self, block: Block, prepared: Prepared, accuracy: str = "fast", known: Integrals | None = None
    ) -> None:
        """The grids take what they can from this model's `known` integrals, and add the rest to them."""
        self._model, self._accuracy, self._known = prepared[band_set(block)], accuracy, known
        self._rays = block.direction, block.observer, block.earth
        self._runs = dense_runs(self._rays, accuracy)
        self._direct = f"{accuracy} fine" if block.is_among_many else accuracy
        shared = len(self._model.differences) + 1
        self._edges = np.cumsum([len(own) + shared for own in self._model.kernel_columns])[:-1]
        self._drawn = _DRAWN_AMONG_MANY if block.is_among_many else _DRAWN
        self._gridded: _Gridded | None = None

    def light(self, piece: slice) -> np.ndarray:
        """(band, n)."""
        parts = [
            self._interpolated(on, part) if on and on.light else self._integrated(part, False)[0]
            for part, on in self._parts(piece)
        ]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def with_columns(self, piece: slice) -> tuple[np.ndarray, Columns]:
        parts = []
        for part, on in self._parts(piece):
            if on and on.slopes:
                rows = on.slopes[0].interpolate(on.slope_table, *self._within(on, part))
                parts.append((self._interpolated(on, part), np.split(rows, self._edges)))
            else:
                parts.append(self._integrated(part, True))
        if len(parts) == 1:
            return parts[0]
        lights, columns = zip(*parts, strict=True)
        return np.hstack(lights), [np.hstack(band) for band in zip(*columns, strict=True)]

    def for_sums(
        self, span: slice, factors_of: Callable[[slice, np.ndarray], np.ndarray]
    ) -> Iterator[Points]:
        """Points that stand for the samples of a span, in sums over the columns.

        `factors_of(piece, light)` gives (band, n), once for each piece. On a grid these are spread onto its
        points, so the cost for each sample does not grow with the number of columns.
        """
        for part, on in self._parts(span):
            if not (on and on.slopes):
                for piece in pieces(part.start, part.stop, part.step or 1):
                    light, columns = self._integrated(piece, True)
                    yield Points(piece, columns, factors_of(piece, light))
                continue
            grid, values = on.slopes
            table = grid.blank(len(self._model.kernel_columns))
            for piece in pieces(part.start, part.stop):
                grid.spread(
                    table, piece.start - on.run.start, factors_of(piece, self._interpolated(on, piece))
                )
            columns, offset = np.split(values, self._edges), part.start - on.run.start
            yield Points(part, columns, grid.at_points(table), grid, offset, self._drawn)

    def make_grids(self, span: slice) -> None:
        for _, on in self._parts(span):
            _ = on and on.slopes

    def _parts(self, piece: slice) -> Iterator[tuple[slice, _Gridded | None]]:
        """The piece, cut where a run starts or stops."""
        start = piece.start
        for run in self._runs if piece.step in (None, 1) else ():
            if run.start < piece.stop and start < run.stop:
                if start < run.start:
                    yield slice(start, run.start), None
                if not self._gridded or self._gridded.run is not run:
                    self._gridded = _Gridded(self._rays, run, self._model, self._accuracy, self._known)
                yield slice(max(start, run.start), start := min(run.stop, piece.stop)), self._gridded
        if start < piece.stop:
            yield slice(start, piece.stop, piece.step), None

    @staticmethod
    def _within(on: _Gridded, part: slice) -> tuple[int, int]:
        return part.start - on.run.start, part.stop - on.run.start

    def _interpolated(self, on: _Gridded, part: slice) -> np.ndarray:
        assert on.light is not None
        return on.light.between(*self._within(on, part))

    def _integrated(self, part: slice, with_columns: bool) -> tuple[np.ndarray, Columns]:
        direction, observer, earth = (vectors[part] for vectors in self._rays)
        accuracy = self._direct if part.step in (None, 1) else self._accuracy
        if not with_columns:
            return trace(self._model.scene, direction, observer, earth, accuracy)[0], []
        light, columns = self._model.columns(direction, observer, earth, accuracy)
        return light, [np.vstack(pair) for pair in zip(columns, light, strict=True)]


def grid_integrals(block: Block, prepared: Prepared) -> Integrals:
    """For a model that many passes use. They are empty where the samples are sparse."""
    known: Integrals = {}
    BlockLight(block, prepared, known=known).make_grids(slice(0, len(block.mjd)))
    return known


def excess_over_light(block: Block, prepared: Prepared, accuracy: str) -> np.ndarray:
    """(stream, n): the signal less the zodiacal light."""
    bands, along = band_set(block), BlockLight(block, prepared, accuracy)
    excess = np.empty(block.signal.shape, np.float32)
    for piece in pieces(0, len(block.mjd)):
        light = along.light(piece)
        for row, (band, _) in enumerate(block.streams):
            np.subtract(block.signal[row, piece], light[bands.index(band)], out=excess[row, piece])
    return excess
