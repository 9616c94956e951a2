"""A fine sky on the workers: its maps in shards, and the copies of them that the passes read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from zododask.parallel.engine import Engine, Handle, unchanged
from zododask.sampling.posterior.fine_model import FineSkyModel
from zododask.sampling.posterior.state import State
from zododask.sampling.settings.fine import FineSetup, OutsideMap, StarSetup
from zododask.sky.nside import count_pixels, parent_pixels
from zododask.sky.profile import Beam, filtered, widening
from zododask.sky.stars import Stars

# A shard is a run of RING pixels. Their number is fixed, so that the draws do not depend on the workers.
N_SHARDS = 12
# A pixel of an outside map is used if at most this share of the beam about it falls on unseen ones.
_MOST_UNSEEN = 0.02
# The prior on a star that has no flux, in units of its nominal one.
_UNKNOWN_FLUX = 1e4


def shard_pixels(nside: int, shard: int) -> slice:
    size = count_pixels(nside) // N_SHARDS
    return slice(shard * size, (shard + 1) * size)


@lru_cache(maxsize=2)
def coarse_pixels(nside: int, coarse: int) -> np.ndarray:
    return parent_pixels(nside, coarse).astype(np.int16)


class OutsideShard(NamedTuple):
    """By name, the outside maps in some pixels, at the beam at which each is modelled."""

    pixels: slice
    values: Mapping[str, np.ndarray]
    weight: Mapping[str, np.ndarray]


class View(NamedTuple):
    """The whole of a state's maps (map, pixel), through each beam. The wider ones have no free maps."""

    maps: Sequence[np.ndarray]
    prior_chi2: float


class HeldStars(NamedTuple):
    """The catalog, and the Gaussian prior on each amplitude, by the catalog's rows."""

    stars: Stars
    mean: np.ndarray
    sigma: np.ndarray


def star_priors(setup: StarSetup) -> tuple[np.ndarray, np.ndarray]:
    measured = setup.catalog.measured
    return measured.astype(float), np.where(measured, setup.flux_error, _UNKNOWN_FLUX)


def ready_stars(fine: FineSetup) -> Stars:
    assert fine.stars is not None
    catalog, seen_by = fine.stars.catalog, {band: fine.beam_of(band) for band in fine.stars.bands}
    return Stars.of(catalog.directions, catalog.flux, seen_by)


@dataclass(frozen=True, eq=False)
class FineTerms:
    """The sky of one state, as a task on a worker reads it. `pixel` is an array of them, or a slice."""

    view: Handle
    templates: Handle
    coefficients: Mapping[str, np.ndarray]
    beam_place: Mapping[str, int]
    free_map_place: Mapping[str, int]
    n_components: int
    has_stars: bool
    _last: dict[int, tuple[Any, np.ndarray]] = field(default_factory=dict)

    def maps_at(self, band: str, pixel: Any) -> np.ndarray:
        """The components, the templates and a constant. Bands share the costly look-up."""
        beam = self.beam_place[band]
        if self._last.get(beam, (None,))[0] is not pixel:
            maps = [*self.view.value.maps[beam][: self.n_components], *self.templates.value[beam]]
            size = pixel.stop - pixel.start if isinstance(pixel, slice) else len(pixel)
            found = np.ones((len(maps) + 1, size))
            for row, values in zip(found, maps, strict=False):
                row[:] = values[pixel]
            self._last[beam] = pixel, found
        return self._last[beam][1]

    def basis(
        self, band: str, pixel: Any, stars: np.ndarray | None = None, piece: slice = slice(None)
    ) -> Any:
        """(basis, n) in a `piece` of the pixels, given the catalog's light there if the band sees it."""
        maps = self.maps_at(band, pixel)[:, piece]
        if not self.has_stars:
            return maps
        light = np.zeros(maps.shape[1]) if stars is None else stars[piece]
        return np.concatenate([maps[: self.n_components], light[None], maps[self.n_components :]])

    def along(self, band: str, pixel: Any, stars: np.ndarray | None = None) -> np.ndarray:
        """The whole sky that a band sees, in the data's units."""
        coefficients, place = self.coefficients[band], self.n_components
        sky = (np.delete(coefficients, place) if self.has_stars else coefficients) @ self.maps_at(band, pixel)
        if stars is not None:
            sky += coefficients[place] * stars
        if band in self.free_map_place:
            sky += self.view.value.maps[0][self.free_map_place[band], pixel]
        return sky


class HeldSky:
    """What stays on the workers for a whole run: the templates, the outside maps and the stars."""

    def __init__(self, model: FineSkyModel, engine: Engine) -> None:
        self.model, self.engine, fine, nside = model, engine, model.fine, model.fine_nside
        self.n_maps = model.n_components + len(model.free_maps)
        self.windows = model.windows()
        self.has_unequal_beams = model.n_components > 0 and len(self.windows) > 1
        (self.templates,) = engine.keep(unchanged, [model.smoothed_templates()])
        maps = {name: _smoothed(one, fine.beam_of(name), nside) for name, one in fine.outside.items()}
        self.outside = engine.keep(unchanged, [_outside_shard(maps, nside, k) for k in range(N_SHARDS)])
        self.stars: Handle = None
        if fine.stars:
            held = HeldStars(ready_stars(fine), *star_priors(fine.stars))
            (self.stars,) = engine.keep(unchanged, [held])

    def blank_maps(self) -> tuple[Handle, ...]:
        """NaN marks a pixel that has not been drawn. It counts as 0."""
        shape = self.n_maps, count_pixels(self.model.fine_nside) // N_SHARDS
        return tuple(self.engine.keep(np.full, [shape] * N_SHARDS, args=(np.nan, np.float32)))

    def view(self, state: State) -> Handle:
        model = self.model
        options = model.nside, model.n_components, self.windows, model.setup.prior_rms
        return self.engine.keep(_view, [model.fine_nside], args=(state.maps, state["sky"], *options))[0]

    def terms(self, state: State, view: Handle) -> FineTerms:
        model = self.model
        coefficients = dict(zip(model.names, model.coefficients(state.values), strict=True))
        own = {band: model.n_components + k for k, band in enumerate(model.free_maps)}
        stars = bool(model.star_bands)
        return FineTerms(view, self.templates, coefficients, model.beam_place, own, model.n_components, stars)


def _smoothed(one: OutsideMap, beam: Beam, nside: int) -> tuple[np.ndarray, np.ndarray]:
    """The values and weights at `beam`. The weights stay, so they are right for scales above the beam's."""
    values, weight = one.values, one.weight
    if beam != one.beam:
        window = widening(one.beam, beam, nside)
        values = filtered(values, window)
        if not (seen := weight > 0).all():
            share = filtered(seen, window)
            weight = weight * (abs(share - 1) <= _MOST_UNSEEN)
            values = np.divide(values, share, out=np.zeros_like(values), where=weight > 0)
    return values.astype(np.float32), (weight * one.selected).astype(np.float32)


def _outside_shard(maps: Mapping[str, tuple[np.ndarray, ...]], nside: int, shard: int) -> OutsideShard:
    pixels = shard_pixels(nside, shard)
    return OutsideShard(pixels, *({name: pair[k][pixels] for name, pair in maps.items()} for k in range(2)))


def _view(
    nside: int,
    shards: Sequence[Handle],
    shift: np.ndarray,
    shift_nside: int,
    n_components: int,
    windows: Sequence[np.ndarray],
    prior_rms: float,
) -> View:
    maps, coarse = np.hstack([shard.value for shard in shards]), coarse_pixels(nside, shift_nside)
    for k, row in enumerate(maps):
        # Under a wider beam, pixels that nothing sees are not part of the model, and stay 0.
        is_coupled = k < n_components and len(windows) > 1
        row[:] = np.nan_to_num((row if is_coupled else np.nan_to_num(row)) + shift[k, coarse])
    wider = [np.empty((n_components, maps.shape[1]), np.float32) for _ in windows[1:]]
    prior_chi2 = 0.0
    for k in range(n_components if wider else 0):
        for smoothed, window in zip(wider, windows[1:], strict=True):
            smoothed[k] = filtered(maps[k], window)
        prior_chi2 += float(np.sum((maps[k] - wider[-1][k].astype(float)) ** 2)) / prior_rms**2
    return View([maps, *wider], prior_chi2)
