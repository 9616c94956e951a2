"""A fine sky in the chain store. Its maps pass through the driver a shard at a time, and only at checkpoints.

Workers need not see the store. Maps that come back from it start a new Dask graph, so that a lost shard is
made again from the last checkpoint, and not from the chain's beginning.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from zododask.parallel.engine import Handle, unchanged
from zododask.sampling.chain.files import ChainFiles
from zododask.sampling.posterior.held_sky import N_SHARDS, HeldSky, coarse_pixels, ready_stars, shard_pixels
from zododask.sampling.posterior.state import State
from zododask.sky.nside import count_pixels

# Checkpoints are far enough apart to write about this much for each iteration, or less.
BYTES_PER_ITERATION = 300e6
_REFERENCE, _STATES, _MOMENTS = "reference/maps", "resume/maps", "resume/map_moments"
MEAN_MAPS = "sky_model/maps"


class _Moments(NamedTuple):
    """One shard's draws: the mean in MJy/sr, the sum of squares about it, and the mean as it is held."""

    draws: int
    mean: np.ndarray
    squares: np.ndarray
    held: np.ndarray

    def joined(self, other: "_Moments") -> "_Moments":
        share, change = other.draws / (self.draws + other.draws), other.mean - self.mean
        squares = self.squares + other.squares + self.draws * share * change**2
        held = self.held + share * (other.held - self.held)
        return _Moments(self.draws + other.draws, self.mean + share * change, squares, held)


def _with_draw(
    before: _Moments | None,
    maps: np.ndarray,
    shard: int,
    shift: np.ndarray,
    nsides: tuple[int, int],
    to_physical: np.ndarray,
    gains: np.ndarray,
) -> _Moments:
    held, count = maps + shift[:, coarse_pixels(*nsides)[shard_pixels(nsides[0], shard)]], len(to_physical)
    physical = np.vstack([to_physical @ held[:count], held[count:] / gains[:, None]])
    new = _Moments(1, physical, np.zeros_like(physical), held)
    return before.joined(new) if before else new


class FineMapFiles:
    """It writes chunks that the last commit does not use. The chain's writer commits them."""

    def __init__(self, files: ChainFiles, held: HeldSky, chains: int) -> None:
        self.files, self.held, self.chains, model = files, held, chains, held.model
        self.names = [*model.setup.components, *model.free_maps]
        self._size = count_pixels(model.fine_nside) // N_SHARDS
        self._moments: list[Handle] = [None] * N_SHARDS
        # Each chain's state, three moments to go on from, and three that readers see.
        written = 4 * len(self.names) * count_pixels(model.fine_nside) * (chains + 6)
        self.iterations_apart = max(math.ceil(written / BYTES_PER_ITERATION), 1)

    def start(self, reference: State) -> None:
        """Keep the result of the burn-in, and all that a reader needs beside the maps to rebuild the sky."""
        files, model, shape = self.files, self.held.model, [len(self.names), self._size]
        for path, parts in ((_REFERENCE, 1), (_STATES, 2 * self.chains), (_MOMENTS, 2 * 3)):
            dims = [f"{path.partition('/')[2]}_part", "sky_map", "shard_pixel"]
            files.declare(path, dims, [parts * N_SHARDS, *shape], [1, *shape], np.float32)
        self._write(_REFERENCE, 0, reference.maps)
        files.attrs["sky_model"] = {"beam": model.beam_place, "maps": self.names}
        files.put("sky_model/sky_band", ["sky_band"], np.array(model.names, str))
        files.put("sky_model/windows", ["beam", "multipole"], self.held.windows)
        (templates,) = self.held.engine.map(unchanged, [self.held.templates])
        files.put("sky_model/templates", ["beam", "template", "sky_pixel"], templates)
        if setup := model.fine.stars:
            stars = ready_stars(model.fine)
            files.put("stars/band", ["band"], np.array(stars.bands, str))
            files.put(
                "stars/direction", ["star", "xyz"], setup.catalog.directions.astype("f4"), frame="ecliptic"
            )
            files.put("stars/flux", ["star", "band"], setup.catalog.flux.astype("f4"), units="MJy")
            files.put("sky_model/response", ["step", "star_band"], stars.table, reach=stars.grid.reach)

    def with_reference_maps(self, reference: State) -> State:
        return self._with_maps(reference, self._read(_REFERENCE, 0))

    def with_stored_maps(self, states: Sequence[State], slot: int) -> list[State]:
        return [
            self._with_maps(one, self._read(_STATES, slot * self.chains + k)) for k, one in enumerate(states)
        ]

    def add(self, state: State) -> None:
        """Count a draw in the maps' mean and RMS. That stays on the workers until the next checkpoint."""
        model, values = self.held.model, state.values
        gains = np.array([values[f"gain.{band}"] for band in model.free_maps])
        arguments = state["sky"], (model.fine_nside, model.nside), model.to_physical(values), gains
        self._moments = self.held.engine.keep(
            _with_draw, self._moments, state.maps, range(N_SHARDS), args=arguments
        )

    def checkpoint(self, states: Sequence[State], slot: int) -> list[State]:
        """Write to `slot`, and give the states with the maps as they would be read from there."""
        if self._moments[0] is not None and self.names:
            self._write_moments(slot)
        self._moments = [None] * N_SHARDS
        parts = enumerate(states, slot * self.chains)
        return [self._with_maps(state, self._write(_STATES, part, state.maps)) for part, state in parts]

    def _write_moments(self, slot: int) -> None:
        files, count, pixels = self.files, len(self.names), N_SHARDS * self._size
        earlier = files.attrs["sky_model"].get("draws", 0)
        files.put("maps/statistic", ["statistic"], np.array(["mean", "rms"]))
        files.declare(MEAN_MAPS, ["sky_map", "sky_pixel"], [count, pixels], [count, self._size], np.float32)
        for name in self.names:
            dims, chunks = ["statistic", "sky_pixel"], [2, self._size]
            files.declare(f"maps/sky.{name}", dims, [2, pixels], chunks, np.float32, units="MJy/sr")
        for shard, handle in enumerate(self._moments):
            (moments,) = self.held.engine.map(unchanged, [handle])
            places = [[(3 * one + k) * N_SHARDS + shard for k in range(3)] for one in (1 - slot, slot)]
            if earlier:
                stored = (files.read_chunk(_MOMENTS, 0, place)[0].astype(float) for place in places[0])
                moments = _Moments(earlier, *stored).joined(moments)
            for place, values in zip(places[1], moments[1:], strict=True):
                files.put_chunk(_MOMENTS, 0, place, values)
            files.put_chunk(MEAN_MAPS, 1, shard, moments.held)
            for name, mean, squares in zip(self.names, moments.mean, moments.squares, strict=True):
                files.put_chunk(
                    f"maps/sky.{name}", 1, shard, np.array([mean, np.sqrt(squares / moments.draws)])
                )
            files.flush()
        files.attrs["sky_model"]["draws"] = moments.draws

    def _write(self, path: str, part: int, maps: Sequence[Handle]) -> list[np.ndarray]:
        shards = self.held.engine.map(unchanged, maps)
        for shard, values in enumerate(shards):
            self.files.put_chunk(path, 0, part * N_SHARDS + shard, values)
            self.files.flush()
        return shards

    def _read(self, path: str, part: int) -> list[np.ndarray]:
        return [self.files.read_chunk(path, 0, part * N_SHARDS + shard)[0] for shard in range(N_SHARDS)]

    def _with_maps(self, state: State, shards: Sequence[np.ndarray]) -> State:
        return replace(state, maps=tuple(self.held.engine.keep(unchanged, shards)))
