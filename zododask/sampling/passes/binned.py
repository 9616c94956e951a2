"""The likelihood of the gains and the sky from the sums of one pass, which three steps share."""

from collections.abc import Callable, Mapping

import numpy as np

from zododask.sampling.passes.sums import GramSums, SkySums
from zododask.sampling.posterior.context import Context
from zododask.sampling.posterior.state import State
from zododask.sampling.settings.prior import Prior

_SLICE_ROUNDS = 3
_MOST_STEPS_OUT = 60


class GramLikelihood:
    """χ² for any gains, spectra and linear amplitudes, as long as the maps stay those of `state`."""

    def __init__(self, context: Context, state: State, sums: Mapping[str, GramSums]) -> None:
        self.context = context
        self._start = self.coefficients(state.values)
        self._gram, self._pull = (np.array([sums[band][k] for band in context.sky.names]) for k in range(2))

    def coefficients(self, values: Mapping[str, float]) -> np.ndarray:
        """(band, 1 + basis): what multiplies the zodiacal light, then each map of the basis."""
        return np.column_stack([self.context.sky.gains(values), self.context.sky.coefficients(values)])

    def _square(self, change: np.ndarray) -> float:
        return float(np.einsum("bi,bij,bj->", change, self._gram, change))

    def chi2(self, values: Mapping[str, float]) -> float:
        """χ² at `values`, up to a constant."""
        change = self.coefficients(values) - self._start
        return self._square(change) - 2 * float(np.sum(change * self._pull))

    def equations(self, coefficients: np.ndarray, slopes: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """χ², its pull and its normal matrix, for `coefficients` with `slopes` (parameter, band, basis)."""
        change = coefficients - self._start
        pull = np.einsum("kbi,bi->k", slopes, self._pull - np.einsum("bij,bj->bi", self._gram, change))
        matrix = np.einsum("kbi,bij,lbj->kl", slopes, self._gram, slopes, optimize=True)
        return self._square(change) - 2 * float(np.sum(change * self._pull)), pull, matrix

    def draw(self, state: State, name: str, rng: np.random.Generator) -> State:
        """Draw one parameter given all the others, by slice sampling."""
        prior = self.context.priors[name]

        def log_density(value: float) -> float:
            if not prior.low <= value <= prior.high:
                return -np.inf
            chi2 = self.chi2({**state.values, name: value})
            return -0.5 * (chi2 + ((value - prior.value) / prior.sigma) ** 2)

        width = 3 * self._width(state.values, name, prior)
        value = state.values[name]
        for _ in range(_SLICE_ROUNDS):
            value = slice_step(log_density, value, width, rng)
        return state.with_values({name: value})

    def _width(self, values: Mapping[str, float], name: str, prior: Prior) -> float:
        # Taken at the prior's centre: a slice's width may not depend on where the parameter is.
        step = 1e-4 * (abs(prior.value) or 1.0)
        above, below = (self.coefficients({**values, name: prior.value + shift}) for shift in (step, 0.0))
        precision = self._square((above - below) / step) + prior.sigma**-2 + (prior.high - prior.low) ** -2
        return precision**-0.5 if precision else 1.0


class BinnedLikelihood(GramLikelihood):
    """From sums by pixel, so that the maps can be drawn too."""

    def __init__(self, context: Context, state: State, sums: Mapping[str, SkySums]) -> None:
        by_pixel = np.array([sums[band].by_pixel for band in context.names])
        self.weights, self._residual, self._light = np.moveaxis(by_pixel, 2, 0)
        self._basis = basis = context.sky.basis(state["sky"])
        grams = {}
        for b, band in enumerate(context.names):
            gram, pull = grams[band] = GramSums(np.empty((len(basis) + 1,) * 2), np.empty(len(basis) + 1))
            gram[1:, 1:] = (basis * self.weights[b]) @ basis.T
            gram[0, 1:] = gram[1:, 0] = basis @ self._light[b]
            pull[1:] = basis @ self._residual[b]
            gram[0, 0], pull[0] = sums[band].products
        super().__init__(context, state, grams)

    def residual(self, values: Mapping[str, float]) -> np.ndarray:
        """(band, pixel): the sum of weight × residual."""
        change = self.coefficients(values) - self._start
        return self._residual - change[:, :1] * self._light - self.weights * (change[:, 1:] @ self._basis)


def slice_step(
    log_density: Callable[[float], float], value: float, width: float, rng: np.random.Generator
) -> float:
    """One update of slice sampling with stepping out (Neal 2003). It leaves the density invariant."""
    level = log_density(value) - rng.exponential()
    low = value - width * rng.uniform()
    high = low + width
    steps_down = int(rng.integers(_MOST_STEPS_OUT))
    for _ in range(steps_down):
        if log_density(low) <= level:
            break
        low -= width
    for _ in range(_MOST_STEPS_OUT - 1 - steps_down):
        if log_density(high) <= level:
            break
        high += width
    while True:
        trial = rng.uniform(low, high)
        if trial == value or log_density(trial) > level:
            return trial
        low, high = (trial, high) if trial < value else (low, trial)
