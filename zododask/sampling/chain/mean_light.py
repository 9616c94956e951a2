"""The mean light of a chain's draws, and one model that gives it.

Where the posterior is curved, as the phase function's is, the mean of the parameters lies off its ridge, and
the model there fits no data.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from zododask.errors import ZododaskError
from zododask.fitting.optimise import Bounds, levenberg_marquardt
from zododask.geometry.frames import unit_vectors
from zododask.likelihood.normal import NormalEquations
from zododask.model.derivatives import linearise
from zododask.model.instrument.bands import Band, resolve_bands
from zododask.model.light.emission import as_rays, emission
from zododask.model.light.scene import SceneBuilder
from zododask.model.model import Model

if TYPE_CHECKING:
    from zododask.sampling.chain.chain import Chain

_MOST_DRAWS = 200
_N_RAYS = 384
_ELONGATIONS_DEG = (30.0, 180.0)
LIGHT_ROUNDING = 2e-5  # a share of the light, well above float32's error
# In units of the draws' scatter: the mean of the parameters is kept if its light is this close on every ray.
_CLOSE = 0.1
# A match is poor on a ray where it is off by more than both of these.
_POOR_IN_SCATTERS, _POOR_SHARE = 1.0, 1e-3
_STARTS, _MOST_EVALUATIONS = 3, 60


@dataclass(frozen=True, eq=False)
class MeanLight:
    """The light of a chain's draws along some rays: each draw's, their mean, and their scatter about it."""

    bands: Sequence[Band]
    rays: list[np.ndarray]  # direction, observer and Earth
    drawn: np.ndarray  # (draw, band, ray)
    mean: np.ndarray  # (band, ray)
    scatter: np.ndarray

    def miss(self, model: Model) -> np.ndarray:
        """(band, ray): how far a model's light is from the mean, in MJy/sr."""
        return np.abs(_light([model], self.bands, self.rays)[0] - self.mean)

    def poor_bands(self, model: Model) -> str:
        """The bands in which a model matches the mean poorly, with the largest miss of each. Else empty."""
        miss, size = self.miss(model), np.abs(self.mean)
        poor = (miss > _POOR_IN_SCATTERS * self.scatter) & (miss > _POOR_SHARE * size)
        return ", ".join(
            f"{100 * np.max(miss[k, rays] / size[k, rays]):.2g} % in {band.name}"
            for k, (band, rays) in enumerate(zip(self.bands, poor, strict=True))
            if rays.any()
        )


@dataclass(frozen=True, eq=False)
class ModelDraws:
    """A chain's draws of its model's free parameters, and of the gains that multiply the model's light."""

    base: Model  # it has the values of the fixed parameters
    names: tuple[str, ...]
    values: np.ndarray  # (draw, name)
    gains: Mapping[str, np.ndarray]  # by band, where free

    @classmethod
    def of(cls, source: "Chain", chain: int | None = None, draw: int | None = None) -> "ModelDraws":
        """All draws after the warm-up, or those with this index along either axis."""
        posterior = source.posterior
        if not posterior.sizes["draw"]:
            raise ZododaskError(f"{source.path}: has no draws after its warm-up yet.")
        for dim, index in (("chain", chain), ("draw", draw)):
            if index is not None:
                if not -posterior.sizes[dim] <= index < posterior.sizes[dim]:
                    raise ZododaskError(
                        f"{source.path}: has {posterior.sizes[dim]} {dim}s, so no {dim} {index}."
                    )
                posterior = posterior.isel({dim: [index]})
        base = Model.from_dict(source.config["model"], source.path)
        names = tuple(str(name) for name in posterior if name in base and name not in base.ties)
        count = posterior.sizes["chain"] * posterior.sizes["draw"]
        values = np.reshape([posterior[name].values for name in names], (len(names), count)).T
        finite = np.isfinite(values).all(axis=1)
        if not finite.any():
            raise ZododaskError(f"{source.path}: has no draw whose parameters are all finite.")
        gains = {
            band: posterior[f"gain.{band}"].values.ravel()[finite]
            for band in source.n_samples
            if f"gain.{band}" in posterior
        }
        return cls(base, names, values[finite], gains)

    @property
    def vary(self) -> bool:
        """Whether the draws are more than one model."""
        return bool(np.ptp(self.values, axis=0).any())

    def at(self, point: np.ndarray) -> Model:
        return self.base.replace(dict(zip(self.names, point, strict=True)))

    def spaced(self, count: int) -> np.ndarray:
        """The places of at most `count` draws, evenly spaced."""
        return np.linspace(0, len(self.values) - 1, min(count, len(self.values))).round().astype(int)

    def models(self, count: int) -> tuple[Model, ...]:
        """At most `count` draws, evenly spaced."""
        return tuple(self.at(point) for point in self.values[self.spaced(count)])

    def mean_light(self, bands: Sequence[Band], rays: list[np.ndarray]) -> MeanLight:
        """The mean light of all draws, estimated from `_MOST_DRAWS` of them."""
        places = self.spaced(_MOST_DRAWS)
        drawn = _light(self.models(_MOST_DRAWS), bands, rays)
        mean = np.tensordot(self._weights(places), drawn, 1)
        # The data fix gain × light, so the scatter that a free gain brings is no licence to miss.
        gains = np.array([self.gains.get(band.name, np.ones(len(self.values)))[places] for band in bands]).T
        scatter = np.std(drawn * (gains / gains.mean(axis=0))[..., None], axis=0)
        floor = LIGHT_ROUNDING * np.abs(mean) + np.finfo(np.float32).tiny
        return MeanLight(bands, rays, drawn, mean, np.maximum(scatter, floor))

    def _weights(self, places: np.ndarray) -> np.ndarray:
        """Weights for these draws that give the mean of all draws for whatever is linear in the parameters.

        Light that trades against a gain is linear in 1 / gain, so that counts as a parameter.
        """
        features = np.column_stack([self.values, *(1 / gain for gain in self.gains.values())])
        features = features[:, np.ptp(features, axis=0) > 0]
        chosen = ((features - features.mean(axis=0)) / features.std(axis=0))[places]
        offset = chosen.mean(axis=0)
        return 1 / len(places) - np.linalg.lstsq((chosen - offset).T, offset, rcond=1e-6)[0]


def matching_model(
    draws: ModelDraws, band_names: Sequence[str], priors: Mapping[str, tuple[float, float]]
) -> tuple[Model, str]:
    """One model whose light is the draws' mean light, and its `MeanLight.poor_bands`."""
    if not draws.vary:
        return draws.at(draws.values[0]), ""
    centre = draws.values.mean(axis=0)
    target = draws.mean_light(_matched_bands(draws.base, band_names), _matched_rays())
    if np.all(
        target.miss(draws.at(centre)) <= _CLOSE * target.scatter + LIGHT_ROUNDING * np.abs(target.mean)
    ):
        return draws.at(centre), ""

    direction, _, earth = target.rays
    width = np.where(np.ptp(draws.values, axis=0) > 0, draws.values.std(axis=0), np.inf)

    def equations(point: np.ndarray) -> NormalEquations:
        light, slopes = linearise(draws.at(point), target.bands, draws.names).jacobian(
            direction, earth, earth
        )
        # Each ray counts by how well the chain knows it, which favours the elongations that the data saw.
        rows = (slopes / target.scatter[:, None]).transpose(1, 0, 2).reshape(len(point), -1)
        of_light = NormalEquations.from_rows(((target.mean - light) / target.scatter).ravel(), rows)
        # Of the many models that match, this weak pull picks the nearest to the mean of the parameters.
        return of_light + NormalEquations.from_rows((centre - point) / width, np.diag(1 / width))

    bounds = Bounds.of(
        draws.names, priors, {n: v for n, v in draws.base.parameters.items() if n not in priors}
    )
    distance = np.sum(((target.drawn - target.mean) / target.scatter) ** 2, axis=(1, 2))
    found = []
    for start in draws.values[draws.spaced(_MOST_DRAWS)[np.argsort(distance)[:_STARTS]]]:
        optimum = levenberg_marquardt(equations, start, bounds, _MOST_EVALUATIONS, tolerance=0.01)
        model = draws.at(optimum.point)
        poor = target.poor_bands(model)
        if not poor:
            return model, ""
        found.append((optimum.equations.chi2, model, poor))
    return min(found, key=lambda one: one[0])[1:]


def _light(models: Sequence[Model], bands: Sequence[Band], rays: list[np.ndarray]) -> np.ndarray:
    """(model, band, ray), for models of one structure."""
    builder, along = SceneBuilder(models[0].definition, bands), as_rays(*rays)
    return np.array([emission(builder.scene(model.parameters), along, False, 1, "fast") for model in models])


def _matched_bands(model: Model, names: Sequence[str]) -> list[Band]:
    """The chain's bands. It stores only their names, so the model's wavelengths stand in for unknown ones."""
    bands: list[Band] = []
    for name in names:
        with suppress(ZododaskError):
            bands += resolve_bands(name)
    if len(bands) < len(names):
        bands += [
            Band.monochromatic(f"{knot.wavelength_um}um") for knot in model.definition.spectrum.values()
        ]
    return bands


def _matched_rays() -> list[np.ndarray]:
    """Rays from all round the Earth's orbit, evenly spaced in elongation and scattered about the Sun."""
    rng = np.random.default_rng(0)
    elongation = np.radians(np.linspace(*_ELONGATIONS_DEG, _N_RAYS))[:, None]
    longitude, roll = rng.uniform(0, 2 * np.pi, (2, _N_RAYS))
    earth = unit_vectors(longitude, 0.0)
    across = unit_vectors(longitude + np.pi / 2, roll)
    return [np.sin(elongation) * across - np.cos(elongation) * earth, earth, earth]
