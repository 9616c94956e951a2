"""A set-up joined to the data: which parameters are free, and under which priors."""

from collections.abc import Collection, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from zododask.data.block import Block
from zododask.fitting.free import free_parameters
from zododask.fitting.optimise import Bounds
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.pieces import Prepared, prepare
from zododask.likelihood.robust.drift import Drift
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.parallel.engine import Handle
from zododask.parallel.worker import total
from zododask.sampling.posterior.fine_model import FineSkyModel
from zododask.sampling.posterior.held_sky import FineTerms, HeldSky, star_priors
from zododask.sampling.posterior.screening import Screening
from zododask.sampling.posterior.sky_model import SkyModel
from zododask.sampling.posterior.state import State
from zododask.sampling.settings.prior import Prior
from zododask.sampling.settings.section import naming
from zododask.sampling.settings.setup import Setup, ZodiSetup

# By name, the bands and the free parameters of each sampling group.
Groups = dict[str, tuple[tuple[str, ...], tuple[str, ...]]]


def stated_groups(model: Model, zodi: ZodiSetup, bands: Sequence[Band]) -> Groups:
    """The sampling groups that have one of these bands, with their prefixes expanded to parameters."""
    groups: Groups = {}
    for name, group in (model.groups if zodi.groups is None else zodi.groups).items():
        with naming(f"zodi.groups.{name}.free"):
            free = model.expand(entry for entry in group.free if not entry.startswith("monopole"))
        if present := tuple(band.name for band in bands if band.name in group.bands):
            groups[name] = present, tuple(free)
    return groups


def sampling_groups(setup: Setup, bands: Sequence[Band]) -> Groups:
    """The groups that are sampled, each with only the parameters that affect its bands."""
    groups: Groups = {}
    stated = stated_groups(setup.model, setup.zodi, bands) if "zodi" in setup.steps else {}
    for name, (present, wanted) in stated.items():
        own = [band for band in bands if band.name in present]
        if free := free_parameters(setup.model, own, wanted, strict=False):
            groups[name] = present, tuple(free)
    return groups


def static_bands(setup: Setup, bands: Sequence[Band]) -> list[str]:
    return [band.name for band in bands if band.name in setup.static.bands and "static" in setup.steps]


@dataclass(frozen=True)
class CoupledMaps:
    """Bands whose maps are solved together: all those that share the components, or one with a free map."""

    bands: np.ndarray  # places in the context's bands
    maps: slice  # of a state's sky
    is_free_map: bool
    zero_mean: bool  # every monopole here is free, so the monopoles take the maps' mean


@dataclass(frozen=True, eq=False)
class BandTerms:
    """The gains and maps of a state as the workers need them: by band, and in the data's units."""

    gain: Mapping[str, float]
    sky: Mapping[str, np.ndarray]
    static: Mapping[str, np.ndarray]
    drift: Drift | None = None
    fine: FineTerms | None = None  # in place of `sky`


def _stream_weights(block: Block) -> tuple[dict[tuple[str, str], float], int]:
    """The sum of 1/σ² for each stream that has a valid sample, and the block's number of pointings."""
    counts = zip(block.streams, block.valid.sum(axis=1), block.sigma, strict=True)
    return {stream: used / sigma**2 for stream, used, sigma in counts if used}, len(block.mjd)


class Context:
    """What stays fixed during a run, and what the steps share.

    `names` are those of the bands. `priors` has every parameter of a state's `values`, and `free` names
    those that a step that is on may move. A robust run has a `screening`, and so a `drift_model`.
    A run that `is_fine` has its sky `held` on the workers, from when that is first asked for.
    """

    def __init__(self, setup: Setup, blocks: Blocks, screening: Screening | None = None) -> None:
        model, bands = setup.model, blocks.bands
        self.screening, self.drift_model = screening, screening.drift_model if screening else None
        self.setup, self.bands, self.names = setup, bands, [band.name for band in bands]
        by_block = blocks.map(_stream_weights)
        by_stream, self.n_pointings = total(*by_block)
        weights = np.array([np.sum([by_stream[s] for s in blocks.streams if s[0] == b]) for b in self.names])
        self.band_sets = sorted({tuple(dict.fromkeys(band for band, _ in seen)) for seen, _ in by_block})
        self.is_fine, self._engine = setup.sky.fine is not None, blocks.engine
        self.sky = (
            FineSkyModel(setup.sky, bands, weights)
            if self.is_fine
            else SkyModel(setup.sky, bands, weights / weights.sum())
        )
        self.static_bands = static_bands(setup, bands)
        self.static_nside = setup.static.nside if self.static_bands else 0
        self.groups = sampling_groups(setup, bands)
        grouped = {name for _, names in self.groups.values() for name in names}
        self.zodi_names = [name for name in model.parameters if name in grouped]
        limits = Bounds.of(self.zodi_names, model.priors, model.parameters)
        ranges = zip(limits.names, limits.lower, limits.upper, strict=True)
        by_step = {
            "zodi": {name: Prior(model[name], np.inf, low, high) for name, low, high in ranges},
            "gain": {f"gain.{name}": setup.gains.get(name, Prior(1.0, 0.0)) for name in self.names},
            "spectra": self.sky.spectral,
            "amplitudes": self.sky.linear,
        }
        self.priors = {name: prior for priors in by_step.values() for name, prior in priors.items()}
        self.free_by_step = {
            step: [name for name, prior in priors.items() if prior.sigma > 0 and step in setup.steps]
            for step, priors in by_step.items()
        }
        self._set_free()

    def _set_free(self) -> None:
        self.free = [name for names in self.free_by_step.values() for name in names]
        self.bounds = Bounds.of(
            self.free,
            {name: (prior.low, prior.high) for name, prior in self.priors.items()},
            {**self.setup.model.parameters, **{name: prior.value for name, prior in self.priors.items()}},
        )

    @cached_property
    def held(self) -> HeldSky:
        assert isinstance(self.sky, FineSkyModel)
        return HeldSky(self.sky, self._engine)

    @cached_property
    def for_zodi(self) -> "Context":
        """With only the dust and the monopoles free: what a zodiacal step on its own samples may move."""
        return self.with_free({*self.zodi_names, *self.sky.levels})

    def with_free(self, names: Collection[str]) -> "Context":
        """A copy in which, of the free parameters, only these still are."""
        narrow = copy(self)
        narrow.free_by_step = {
            step: [n for n in own if n in names] for step, own in self.free_by_step.items()
        }
        narrow._set_free()
        return narrow

    def has_free_monopole(self, band: str) -> bool:
        return f"monopole.{band}" in self.free

    def has_free_level(self, band: str) -> bool:
        """Whether the sky can add a constant to a band. If so, its static map must have a mean of 0."""
        has_map = self.sky.n_components > 0 or band in self.sky.free_maps
        return self.has_free_monopole(band) or (has_map and "amplitudes" in self.setup.steps)

    def free_map_place(self, band: str) -> int | None:
        """The place in a state's sky of the band's own map, if it has one that is drawn."""
        if band not in self.sky.free_maps or "amplitudes" not in self.setup.steps:
            return None
        return self.sky.n_components + self.sky.free_maps.index(band)

    def coupled_maps(self) -> list[CoupledMaps]:
        count, tied = self.sky.n_components, np.flatnonzero(self.sky.tied)
        sets = [(tied, slice(0, count), False)] if len(tied) else []
        for k, band in enumerate(np.flatnonzero(~self.sky.tied)):
            sets.append((np.array([band]), slice(count + k, count + k + 1), True))
        # In a fine sky any prior on a level is enough to set the maps'.
        free_level = [
            n in self.free and (self.priors[n].is_flat or not self.is_fine) for n in self.sky.levels
        ]
        return [CoupledMaps(b, maps, own, all(free_level[k] for k in b)) for b, maps, own in sets]

    def model_at(self, values: Mapping[str, float]) -> Model:
        return self.setup.model.replace({name: values[name] for name in self.zodi_names})

    def prepare(self, values: Mapping[str, float]) -> Prepared:
        """The zodiacal model at `values`, in the form that the workers integrate."""
        return prepare(self.model_at(values), self.bands, self.band_sets, ())

    def band_terms(self, state: State, view: Handle = None) -> BandTerms:
        """A fine sky needs the `view` of the state's maps."""
        sky: Any = [] if self.is_fine else self.sky.band_maps(state.values, state["sky"]).astype(np.float32)
        return BandTerms(
            dict(zip(self.sky.names, self.sky.gains(state.values).tolist(), strict=True)),
            dict(zip(self.names, sky, strict=False)),
            dict(zip(self.static_bands, state["static"], strict=True)),
            self.drift_model.drift(state["drift"]) if self.drift_model else None,
            self.held.terms(state, view) if self.is_fine else None,
        )

    def prior_chi2(self, state: State) -> float:
        """−2 ln prior, inside the bounds."""
        pulls = [(state.values[n] - self.priors[n].value) / self.priors[n].sigma for n in self.free]
        of_drift = np.sum(state["drift"] ** 2) if self.drift_model else 0.0
        of_sky = np.sum(state["sky"] ** 2) * self.sky.prior_precision
        if (fine := self.setup.sky.fine) and fine.stars:
            mean, sigma = star_priors(fine.stars)
            of_sky += np.sum(((state["stars"] - mean)[sigma > 0] / sigma[sigma > 0]) ** 2)
        return float(np.sum(np.square(pulls)) + of_sky + of_drift)
