"""The drifts' prior: what the user states of it, and the rest learnt from the data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, FiniteFloat
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.optimize import minimize

from zododask.errors import ZododaskError, unknown_name
from zododask.files.yaml import Strict
from zododask.likelihood.robust.drift import Knots, Wander

# Beyond this the drift's square, which the linear model leaves out, would matter.
MOST_GAIN_DRIFT = 0.1
# What a first fit assumes: the gain's rms, and the offset's over the noise of a sample.
_FIRST_GAIN, _FIRST_OFFSET = 0.003, 0.3
# A drift is kept only if it lowers −2 ln(evidence) by this much, which noise seldom does.
_LEAST_EVIDENCE = 8.0
_SLOPES = (1.0, 12.0)


def _learnt_is_none(value: Any) -> Any:
    return None if isinstance(value, str) and value.strip().lower() in ("learn", "learnt") else value


_Size = Annotated[Annotated[FiniteFloat, Field(ge=0)] | None, BeforeValidator(_learnt_is_none)]


def _by_band(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {"all": value}


_Sizes = Annotated[dict[str, _Size], BeforeValidator(_by_band)]


class DriftSpec(Strict):
    """The rms of the gain's drift and of the offset's (MJy/sr), and their time scale. None is learnt."""

    gain: _Sizes = Field(default={"all": None})
    offset: _Sizes = Field(default={"all": None})
    days: Annotated[Annotated[FiniteFloat, Field(gt=0)] | None, BeforeValidator(_learnt_is_none)] = None

    def check(self, bands: Sequence[str], field: str) -> None:
        for term in ("gain", "offset"):
            for band in sorted(getattr(self, term).keys() - {"all", *bands}):
                raise unknown_name("band", band, bands, f"{field}.{term}")
        if (largest := max((size or 0 for size in self.gain.values()), default=0)) > MOST_GAIN_DRIFT:
            raise ZododaskError(
                f"{field}.gain: is a fraction, such as 0.002 for 0.2 %, and at most {MOST_GAIN_DRIFT}; "
                f"got {largest:g}."
            )

    def stated(self, band: str) -> list[float | None]:
        return [sizes.get(band, sizes.get("all")) for sizes in (self.gain, self.offset)]

    def first(self, band: str, noise: float) -> tuple[Wander, Wander]:
        """The priors before anything is learnt. `noise` is that of one sample."""
        pairs = zip(self.stated(band), (_FIRST_GAIN, _FIRST_OFFSET * noise), strict=True)
        gain, offset = (
            Wander(usual if rms is None else rms, self.days or Wander.days) for rms, usual in pairs
        )
        return gain, offset


class _Evidence:
    """−2 ln of the data's probability under a prior, less that with no drift, for one band's sums."""

    def __init__(self, knots: Knots, products: np.ndarray, pull: np.ndarray) -> None:
        self.knots, self.detectors = knots, len(pull) // (2 * knots.count)
        modes = block_diag(*[knots.cosines] * 2 * self.detectors)
        values, vectors = np.linalg.eigh(modes @ products @ modes.T)
        # Rounding leaves some directions, which the data cannot see, a little below 0.
        self.products, self.pull = (vectors * np.maximum(values, 0)) @ vectors.T, modes @ pull

    def power(self, priors: Sequence[Wander]) -> np.ndarray:
        return np.tile(np.concatenate([prior.power(self.knots) for prior in priors]), self.detectors)

    def at(self, power: np.ndarray) -> tuple[float, np.ndarray]:
        """Its value, and its derivative by the logarithm of each mode's power."""
        root, unit = np.sqrt(power), np.eye(len(power))
        factor = cho_factor(unit + root[:, None] * self.products * root, check_finite=False)
        inverse = cho_solve(factor, unit, check_finite=False)
        whitened = inverse @ (root * self.pull)
        value = 2 * np.log(np.diag(factor[0])).sum() - whitened @ (root * self.pull)
        return float(value), 1 - np.diag(inverse) - whitened**2


def learn_priors(
    spec: DriftSpec, band: str, noise: float, knots: Knots, products: np.ndarray, pull: np.ndarray
) -> tuple[Wander, Wander]:
    """The priors under which one band's data are most probable, in all that `spec` leaves open.

    `products` and `pull` are the normal equations of the knots' values, with all else integrated out.
    """
    first, stated = spec.first(band, noise), spec.stated(band)
    learnt = [term for term in (0, 1) if stated[term] is None]
    if not learnt:
        return first
    evidence, span = _Evidence(knots, products, pull), knots.step * knots.count
    days = (spec.days, spec.days) if spec.days else (knots.step / 4, span / 4)
    sizes = [(1e-6, MOST_GAIN_DRIFT), (1e-4 * noise, 1e3 * noise)]
    bounds = np.log([limits for term in learnt for limits in (sizes[term], days, _SLOPES)])

    def priors_at(logs: np.ndarray) -> list[Wander]:
        found = dict(zip(learnt, np.exp(logs).reshape(-1, 3).tolist(), strict=True))
        return [Wander(*found[term]) if term in found else first[term] for term in (0, 1)]

    def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
        power = evidence.power(priors_at(logs))
        value, slopes = evidence.at(power)
        moved = np.array([evidence.power(priors_at(logs + 1e-6 * unit)) for unit in np.eye(len(logs))])
        return value, np.divide(moved - power, 1e-6 * power, out=0 * moved, where=power > 0) @ slopes

    start = np.log([[first[term].rms, first[term].days, first[term].slope] for term in learnt]).ravel()
    options = {"maxfun": 60, "gtol": 0.05, "ftol": 1e-12}
    best = minimize(objective, np.clip(start, *bounds.T), jac=True, bounds=bounds, options=options)
    priors, value = priors_at(best.x), best.fun
    for term in learnt[::-1]:
        without = [replace(prior, rms=0.0) if k == term else prior for k, prior in enumerate(priors)]
        if (there := evidence.at(evidence.power(without))[0]) < value + _LEAST_EVIDENCE:
            priors, value = without, there
    return priors[0], priors[1]
