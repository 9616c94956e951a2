"""Predictions with their errors, from a fit's covariance or from a chain's draws."""

import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from zododask.errors import ZododaskError, ZododaskWarning
from zododask.model.derivatives import linearise
from zododask.model.light.emission import as_rays, emission, warn_of_the_sun
from zododask.model.light.scene import SceneBuilder
from zododask.model.model import Model

if TYPE_CHECKING:
    from zododask.model.instrument.bands import Band

_RAYS_AT_ONCE = 16384


@dataclass(frozen=True)
class Spread:
    """Stands in for a model in `evaluate`, and gives its brightness and the standard deviation of that.

    The two are stacked as if they were components, so that one pass gives both: ask for components. With
    `by_component`, the brightness of each of the model's components takes the place of the total.
    """

    model: Model
    by_component: bool = field(default=False, kw_only=True)

    @property
    def component_names(self) -> tuple[str, ...]:
        return (*(self.model.component_names if self.by_component else ["zodi"]), "error")

    @property
    def name(self) -> str:
        return self.model.name

    def check_bands(self, bands: Any, extrapolate: bool = False) -> "tuple[Band, ...]":
        return self.model.check_bands(bands, extrapolate)


@dataclass(frozen=True)
class LinearSpread(Spread):
    """√(J C Jᵀ), from the model's derivatives and the covariance C of the parameters `names`."""

    names: tuple[str, ...]
    covariance: np.ndarray

    @classmethod
    def of_fitted(cls, model: Model) -> "LinearSpread":
        """From the record that a fit leaves in its model. Monopoles are not part of the prediction."""
        record = model.definition.fit or {}
        if "names" not in record or "covariance" not in record:
            raise ZododaskError(
                f"model {model.name} has no covariance, so its prediction has no error. Give a fit's result, "
                "the file that a fit wrote, or a chain; or use Model.evaluate."
            )
        try:
            names = list(record["names"])
            covariance = np.array(record["covariance"], dtype=float).reshape(len(names), len(names))
        except (TypeError, ValueError):
            raise ZododaskError(
                f"model {model.name}: fit.covariance is not a square table of fit.names."
            ) from None
        kept = [k for k, name in enumerate(names) if name in model]
        if unknown := [names[k] for k in kept if not np.isfinite(covariance[k, k])]:
            raise ZododaskError(
                f"model {model.name}: its fit was degenerate in {', '.join(unknown)}, so a prediction's "
                "error is unknown. Fix one of them and fit again."
            )
        return cls(model, tuple(names[k] for k in kept), covariance[np.ix_(kept, kept)])

    def emission(
        self, direction: Any, observer: Any, earth: Any, bands: Any, components: bool, **options: Any
    ) -> np.ndarray:
        linear = linearise(self.model, bands, self.names)
        rays = as_rays(direction, observer, earth)
        variance = np.empty((len(bands), len(rays[0])))
        for start in range(0, len(rays[0]), _RAYS_AT_ONCE):
            part = slice(start, start + _RAYS_AT_ONCE)
            # In float64: the terms of strongly correlated parameters nearly cancel.
            light, slopes = linear.jacobian(rays[0][part], rays[1][part], rays[2][part], "double")
            variance[:, part] = np.sum(slopes * (self.covariance @ slopes), axis=1) + 0 * light
        light = self.model.emission(direction, observer, earth, bands, self.by_component, **options)
        return _stacked(light, np.sqrt(np.maximum(variance, 0)))


@dataclass(frozen=True)
class DrawnSpread(Spread):
    """The mean and the standard deviation of the light of draws. `model` gives only their structure."""

    draws: tuple[Model, ...]

    def emission(
        self, direction: Any, observer: Any, earth: Any, bands: Any, components: bool, **options: Any
    ) -> np.ndarray:
        builder, rays = SceneBuilder(self.model.definition, bands), as_rays(direction, observer, earth)
        settings = (self.by_component, options.get("threads", 1), options.get("accuracy", "fast"))
        mean = squares = np.zeros((len(bands), len(rays[0])))
        for count, draw in enumerate(self.draws, 1):  # Welford's running sums
            change = emission(builder.scene(draw.parameters), rays, *settings) - mean
            mean = mean + change / count
            squares = (
                squares + (change.sum(axis=0) if self.by_component else change) ** 2 * (count - 1) / count
            )
        warn_of_the_sun(mean, rays)
        error = np.sqrt(squares / (len(self.draws) - 1))
        if np.any(error > np.abs(mean.sum(axis=0) if self.by_component else mean)):
            warnings.warn(
                "On some lines of sight the draws' light scatters by more than its mean, so the chain leaves "
                "the light there unknown. Its data may not reach those elongations or wavelengths.",
                ZododaskWarning,
                stacklevel=2,
            )
        return _stacked(mean, error)


def _stacked(light: np.ndarray, error: np.ndarray) -> np.ndarray:
    """(row, band, n): the light, in one row or one for each component, and then its error."""
    return np.concatenate([light if light.ndim == 3 else light[None], error[None]])
