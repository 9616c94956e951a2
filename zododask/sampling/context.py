"""A set-up joined to the data: what is free, under which prior, and the blocks to pass over."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from zododask.errors import ZododaskError, unknown_name
from zododask.fitting.free import free_parameters
from zododask.fitting.optimise import Bounds
from zododask.likelihood.pieces import BandSet, Prepared, prepare
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.sampling.passes import Signal
from zododask.sampling.setup import STEPS, Prior, Setup
from zododask.sampling.sky_model import SPECTRA, SkyModel
from zododask.sampling.state import State
from zododask.sky.nside import check_nside

LARGEST_NSIDE = 512
LARGEST_STATIC_NSIDE = 128
Groups = dict[str, tuple[tuple[str, ...], tuple[str, ...]]]


def sampling_groups(setup: Setup, bands: Sequence[Band]) -> Groups:
    """Each group's bands and free parameters, as far as these bands have them."""
    groups: Groups = {}
    stated = setup.model.groups if setup.zodi.groups is None else setup.zodi.groups
    for name, group in stated.items() if "zodi" in setup.steps else ():
        present = [band for band in bands if band.name in group.bands]
        wanted = setup.model.expand([entry for entry in group.free if not entry.startswith("monopole")])
        seen = free_parameters(setup.model, present, wanted, strict=False) if present else []
        if seen:
            groups[name] = (tuple(band.name for band in present), tuple(seen))
    if "zodi" in setup.steps and not groups:
        raise ZododaskError(
            "zodi.groups: no sampling group has a parameter that the bands "
            f"{', '.join(band.name for band in bands)} can see. "
            "State the groups, or switch the zodiacal step off."
        )
    return groups


def static_bands(setup: Setup, bands: Sequence[Band]) -> list[str]:
    return [band.name for band in bands if band.name in setup.static.bands and "static" in setup.steps]


def check_setup(setup: Setup, bands: Sequence[Band]) -> None:
    """Refuse a set-up that cannot be sampled. It needs no cluster."""
    for step in setup.steps.difference(STEPS):
        raise unknown_name("step", step, STEPS)
    setup.model.check_bands(bands)
    free = list(dict.fromkeys(name for _, names in sampling_groups(setup, bands).values() for name in names))
    Bounds.of(free, setup.model.priors, setup.model.parameters)
    components = setup.model.definition.components
    comoving = [name for name, part in components.items() if part.kind in ("ring", "feature")]
    clashing = [name for name in free if name.partition(".")[0] in comoving]
    if clashing and static_bands(setup, bands):
        raise ZododaskError(
            f"static: the static map cannot be free together with {', '.join(clashing[:4])}. The ring and "
            "the trailing feature move with the Earth, so they too are static in solar-centric coordinates, "
            "and the data cannot tell them from the map. Fix them, or switch the static step off."
        )
    check_nside(setup.sky.nside, LARGEST_NSIDE, "sky.nside")
    check_nside(setup.static.nside, LARGEST_STATIC_NSIDE, "static.nside")
    _check_sky(setup, bands)
    for name, prior in setup.gains.items():
        if prior.value <= 0 or (_is_flat(prior) and "gain" in setup.steps):
            raise ZododaskError(
                f"gain: {name} must be positive and have a prior, or the emissivity absorbs it."
            )


def _is_flat(prior: Prior) -> bool:
    return prior.sigma == np.inf and prior.high - prior.low == np.inf


def _check_sky(setup: Setup, bands: Sequence[Band]) -> None:
    sky, components = setup.sky, setup.model.definition.components
    tied = {band.name for band in bands}.difference(sky.free_maps)
    if sky.components and not tied:
        raise ZododaskError("sky: every band has a free map, so no band is left for the components.")
    for name in (*sky.components, *sky.templates):
        reserved = ("gain", "monopole", "phase", "albedo", "emissivity", *components)
        if name in reserved or (name in sky.components and name in sky.templates):
            raise ZododaskError(f"sky: the name {name!r} is taken; give this component another.")
        spectrum = sky.components.get(name) or sky.templates[name].spectrum
        if spectrum and spectrum.kind not in SPECTRA:
            raise unknown_name("spectrum", spectrum.kind, SPECTRA, f"sky: {name}")
        if spectrum and set(spectrum.parameters) != set(SPECTRA[spectrum.kind][1]):
            raise ZododaskError(
                f"sky: {name}: a {spectrum.kind} has {' and '.join(SPECTRA[spectrum.kind][1])}."
            )
    for name, template in sky.templates.items() if "amplitudes" in setup.steps else ():
        left_out = tied.difference(template.bands)
        free_by_band = not template.spectrum and _is_flat(template.amplitude) and left_out != tied
        if free_by_band and len(left_out) < len(sky.components):
            raise ZododaskError(
                f"sky.templates.{name}: the maps of {', '.join(sky.components)} could take up any multiple "
                f"of it. Leave {len(sky.components)} of their brightest bands out of its `bands`, or give it "
                "a spectrum, or its amplitude a sigma."
            )


@dataclass(frozen=True)
class MapSet:
    """Bands whose maps are solved together: all those that share the components, or one with a free map."""

    bands: np.ndarray  # places in the context's bands
    maps: slice  # of a state's sky
    is_free_map: bool
    zero_mean: bool  # every monopole here is free, so the maps' mean is left to them


class Context:
    """`priors` has every parameter of a state; `free` names those that the steps that are on may move."""

    def __init__(
        self, setup: Setup, bands: Sequence[Band], band_sets: Sequence[BandSet], weights: np.ndarray
    ) -> None:
        check_setup(setup, bands)
        self.setup, self.bands, self.band_sets = setup, tuple(bands), band_sets
        self.names = [band.name for band in bands]
        self.sky = SkyModel(setup.sky, bands, weights / weights.sum())
        self.static_bands = static_bands(setup, bands)
        self.static_nside = setup.static.nside if self.static_bands else 0
        self.groups = sampling_groups(setup, bands)
        model = setup.model
        grouped = {name for _, names in self.groups.values() for name in names}
        self.zodi_names = [name for name in model.parameters if name in grouped]
        limits = Bounds.of(self.zodi_names, model.priors, model.parameters)
        by_step = {
            "zodi": {
                n: Prior(model[n], np.inf, *r)
                for n, *r in zip(limits.names, limits.lower, limits.upper, strict=True)
            },
            "gain": {f"gain.{name}": setup.gains.get(name, Prior(1.0, 0.0)) for name in self.names},
            "spectra": self.sky.spectral,
            "amplitudes": self.sky.linear,
        }
        self.priors = {name: prior for priors in by_step.values() for name, prior in priors.items()}
        self.free_by_step = {
            step: [name for name, prior in priors.items() if prior.sigma > 0 and step in setup.steps]
            for step, priors in by_step.items()
        }
        self.free = [name for names in self.free_by_step.values() for name in names]
        self.bounds = Bounds.of(
            self.free,
            {name: (prior.low, prior.high) for name, prior in self.priors.items()},
            {**model.parameters, **{name: prior.value for name, prior in self.priors.items()}},
        )

    def has_free_monopole(self, band: str) -> bool:
        return f"monopole.{band}" in self.free

    def has_free_level(self, band: str) -> bool:
        """Whether the sky can add a constant to a band, which its static map then must not."""
        has_map = self.sky.n_components > 0 or band in self.sky.free_maps
        return self.has_free_monopole(band) or (has_map and "amplitudes" in self.setup.steps)

    def map_sets(self) -> list[MapSet]:
        count, tied = self.sky.n_components, np.flatnonzero(self.sky.tied)
        sets = [(tied, slice(0, count), False)] if len(tied) else []
        for k, band in enumerate(np.flatnonzero(~self.sky.tied)):
            sets.append((np.array([band]), slice(count + k, count + k + 1), True))
        return [
            MapSet(b, maps, own, all(self.has_free_monopole(self.names[k]) for k in b))
            for b, maps, own in sets
        ]

    def model_at(self, values: Mapping[str, float]) -> Model:
        return self.setup.model.replace({name: values[name] for name in self.zodi_names})

    def prepare(self, values: Mapping[str, float]) -> Prepared:
        return prepare(self.model_at(values), self.bands, self.band_sets, ())

    def signal(self, state: State) -> Signal:
        sky = self.sky.band_maps(state.values, state.sky).astype(np.float32)
        return Signal(
            dict(zip(self.names, self.sky.gains(state.values).tolist(), strict=True)),
            dict(zip(self.names, sky, strict=True)),
            dict(zip(self.static_bands, state.static, strict=True)),
        )

    def prior_chi2(self, state: State) -> float:
        """−2 ln prior, inside the bounds."""
        pulls = [
            (state.values[name] - self.priors[name].value) / self.priors[name].sigma for name in self.free
        ]
        return float(np.sum(np.square(pulls)) + np.sum(state.sky**2) / self.setup.sky.prior_rms**2)
