"""The terms that are subtracted from the data: d = gain × (sky + monopole + zodi + static) + noise."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from zododask.errors import ZododaskError
from zododask.geometry.frames import solar_pixels
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.products.results.sources import is_open_chain, model_of, open_source, posterior_maps
from zododask.sky.skymap import SkyMap

if TYPE_CHECKING:
    from zododask.fitting.result import FitResult
    from zododask.likelihood.robust.drift import Drift, Stream
    from zododask.likelihood.robust.left_out import LeftOut
    from zododask.sampling.chain.chain import Chain
    from zododask.sky.fixed import FixedSky

# The attribute of a cleaned store that says what was subtracted from it.
SUBTRACTED = "subtracted"


@dataclass(frozen=True, eq=False)
class DataModel:
    """The terms of the data model, by band name. A band that is left out has gain 1 and no other term."""

    model: Model | None = None
    monopoles: Mapping[str, float] = field(default_factory=dict)
    gains: Mapping[str, float] = field(default_factory=dict)
    static: Mapping[str, np.ndarray] = field(default_factory=dict)  # solar-centric, RING, without NaN
    sky: Mapping[str, SkyMap] = field(default_factory=dict)  # without NaN
    drift: Drift | None = None  # these two come from a robust chain
    left_out: LeftOut | None = None
    fine_sky: FixedSky | None = None  # for the bands that have no map in `sky`

    @classmethod
    def of(cls, source: Any) -> DataModel:
        """From a model, a fit or a chain (the mean of each term), or its name. None subtracts nothing."""
        source = open_subtracted(source)
        if source is None or isinstance(source, DataModel):
            return source or cls()
        if is_open_chain(source):
            return cls.of_chain(source)
        model = model_of(source)
        return cls(model, _with_prefix("monopole.", (model.definition.fit or {}).get("parameters", {})))

    @classmethod
    def of_chain(cls, chain: Chain, at: tuple[int, int] | None = None) -> DataModel:
        """Each term's mean over a chain, or its draw at the index (chain, draw).

        The maps and the drifts are always the mean.
        """
        model, posterior = chain.model(*(at or ())), chain.posterior
        point = posterior.mean() if at is None else posterior.isel(chain=at[0], draw=at[1])
        values = chain.stated_values | {str(name): float(value) for name, value in point.items()}
        if at is None:
            values |= {f"gain.{band}": gain for band, gain in chain.mean_gains.items()}
        is_fine = "fine" in chain.config.get("sky", {})
        wanted, every = "static." if is_fine else "", posterior_maps(chain)
        maps = {name: np.nan_to_num(mean) for name, (mean, _) in every.items() if name.startswith(wanted)}
        return cls(
            model,
            _with_prefix("monopole.", values),
            _with_prefix("gain.", values),
            _with_prefix("static.", maps),
            {name: SkyMap(sky) for name, sky in _with_prefix("sky.", maps).items()},
            _mean_drift(chain),
            chain.left_out,
            chain.mean_sky if is_fine else None,
        )

    def with_sky(self, sky: Mapping[str, SkyMap]) -> DataModel:
        """A copy with these sky maps. Like ZSMA maps they include the monopole, so that is set to 0."""
        filled = {band: SkyMap(np.nan_to_num(one.values), one.frame) for band, one in sky.items()}
        monopoles = {band: level for band, level in self.monopoles.items() if band not in sky}
        return replace(self, sky={**self.sky, **filled}, monopoles=monopoles)

    def check(self, tod: xr.Dataset, bands: Sequence[Band], extrapolate: bool) -> None:
        """Refuse bands that the model does not cover, and TOD that have been cleaned before."""
        if self.model is None:
            return
        if SUBTRACTED in tod.attrs:
            raise ZododaskError(
                f"The model {tod.attrs[SUBTRACTED]['model']['name']} has already been subtracted from these "
                "TOD. Use the original store, or subtract nothing (model=None)."
            )
        self.model.check_bands(bands, extrapolate)

    @property
    def digest(self) -> str:
        """A hash of the model's content, which tells apart two models of one name."""
        fields = (self.model.to_dict() if self.model else {}) | {"fit": None}
        return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:16]

    def zodi(self, rays: Sequence[np.ndarray], bands: Sequence[Band], components: bool = False) -> np.ndarray:
        """The light as ([component,] band, n) along (direction, observer, Earth). Call `check` first."""
        if self.model is None:
            return np.zeros((len(bands), len(rays[0])))
        return self.model.emission(rays[0], rays[1], rays[2], list(bands), components, extrapolate=True)

    def calibrated(self, stream: Stream, mjd: np.ndarray, signal: np.ndarray) -> np.ndarray:
        """The samples of a (band, detector) with the drift taken out, and divided by the gain."""
        steady = self.drift.removed(stream, mjd, signal) if self.drift else signal.astype(np.float64)
        return steady / self.gains.get(stream[0], 1.0)

    def static_along(self, band: str, rays: Sequence[np.ndarray]) -> np.ndarray | float:
        if band not in self.static:
            return 0.0
        return self.static[band][solar_pixels(rays[0], rays[1], math.isqrt(self.static[band].size // 12))]

    def background(self, band: str, direction: np.ndarray) -> np.ndarray | float:
        """The sky plus the monopole. A ZSMA map keeps them; a residual has them subtracted."""
        level = self.monopoles.get(band, 0.0)
        if band in self.sky:
            return level + self.sky[band].at(direction)
        if self.fine_sky and band in self.fine_sky.maps:
            return level + np.nan_to_num(self.fine_sky.along(direction, [band])[band])
        return level

    @property
    def sky_bands(self) -> set[str]:
        return {*self.sky, *(self.fine_sky.maps if self.fine_sky else ())}


def open_subtracted(source: Any) -> Model | FitResult | Chain | DataModel | None:
    """As `open_source`, but a DataModel is returned as it is, and None or "none" gives None."""
    if source is None or (isinstance(source, str) and source.lower() == "none"):
        return None
    return source if isinstance(source, DataModel) else open_source(source)


def _mean_drift(chain: Chain) -> Drift | None:
    from zododask.likelihood.robust.drift import Drift

    return Drift.from_dataset(chain.drift.sel(statistic="mean")) if chain.left_out else None


def _with_prefix(prefix: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The entries whose names start with `prefix`, under their names without it."""
    return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}
