"""Draw σ, f_knee and α from the periodograms of days that have no gaps."""

from dataclasses import dataclass, replace

import numpy as np

from zododask.sampling.posterior.state import ALPHA, F_KNEE
from zododask.sampling.settings.setup import NoiseSetup

# The prior on a day's σ² is worth this many samples at the store's level, so an empty day is well defined.
PRIOR_SAMPLES = 2.0
_ROUNDS = 4
# In ln f_knee and α: about the longest step that is worth trying.
_LONGEST_STEP = np.array([1.5, 0.7])
# With more samples in a day, the posterior is too narrow for a walk to find soon.
_MANY_SLOTS = 1000
_BINS, _NEWTON_STEPS, _T_FREEDOM = 96, 16, 4.0


def excess_power(frequency: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """(day, frequency): (f / f_knee)^α, and 0 at f = 0."""
    excess = np.zeros((len(parameters), frequency.size))
    ratio = np.log(frequency[1:]) - np.log(parameters[:, F_KNEE, None])
    excess[:, 1:] = np.exp(parameters[:, ALPHA, None] * ratio)
    return excess


@dataclass(frozen=True)
class _Posterior:
    """The density of (ln f_knee, α) for each day, with σ integrated out."""

    power: np.ndarray  # (day, frequency above 0), times the modes that each stands for
    modes: np.ndarray
    log_frequency: np.ndarray
    constant: np.ndarray  # (day,): the squares that do not depend on the point
    freedom: float
    setup: NoiseSetup

    @property
    def free(self) -> np.ndarray:
        return np.array([self.setup.f_knee.sigma > 0, self.setup.alpha.sigma > 0])

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        knee, alpha = self.setup.f_knee, self.setup.alpha
        low = np.array([np.log(max(knee.low, 1e-12)), max(alpha.low, -10.0)])
        return low, np.array([np.log(min(knee.high, 1e6)), min(alpha.high, 0.0)])

    def binned(self) -> "_Posterior":
        """Nearly the same density, from a few bins in the logarithm of the frequency."""
        firsts = np.unique(np.geomspace(1, self.modes.size, _BINS, endpoint=False).astype(int)) - 1
        modes = np.add.reduceat(self.modes, firsts)
        centres = np.add.reduceat(self.modes * self.log_frequency, firsts) / modes
        power = np.add.reduceat(self.power, firsts, axis=1)
        return replace(self, power=power, modes=modes, log_frequency=centres)

    def at(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """The log density, the sum of whitened squares, the Fisher matrix and the Newton step."""
        priors, (low, high) = (self.setup.f_knee, self.setup.alpha), self.bounds
        inside = ((point >= low - 1e-12) & (point <= high + 1e-12))[:, self.free].all(axis=1)
        log_knee, alpha = np.where(self.free, np.clip(point, low, high), point).T
        ratio = self.log_frequency - log_knee[:, None]
        white = 1 / (1 + np.exp(alpha[:, None] * ratio))
        whitened = self.power * white
        squares = self.constant + whitened.sum(axis=1)
        density = (np.log(white) @ self.modes - self.freedom * np.log(squares)) / 2

        slopes = np.stack([(white - 1) * alpha[:, None], (1 - white) * ratio], axis=1)  # of ln P
        mean = slopes @ self.modes
        fisher = (slopes * self.modes) @ slopes.mT - mean[:, :, None] * mean[:, None, :] / self.freedom
        fisher = fisher / 2 + np.diag(_LONGEST_STEP**-2.0)
        gradient = ((slopes @ whitened[..., None])[..., 0] * (self.freedom / squares)[:, None] - mean) / 2
        for k, (value, slope) in enumerate([(np.exp(log_knee),) * 2, (alpha, 1.0)]):
            if self.free[k]:
                pull = (value - priors[k].value) / priors[k].sigma
                density -= pull**2 / 2
                gradient[:, k] -= pull * slope / priors[k].sigma
                fisher[:, k, k] += (slope / priors[k].sigma) ** 2
        fisher = np.where(np.outer(self.free, self.free), fisher, np.eye(2))
        return {
            "point": point,
            "density": np.where(inside, density, -np.inf),
            "squares": squares,
            "root": np.linalg.cholesky(fisher).mT,
            "newton": point + np.linalg.solve(fisher, (gradient * self.free)[..., None])[..., 0],
        }


def _log_proposal(source: dict[str, np.ndarray], point: np.ndarray) -> np.ndarray:
    distance = (source["root"] @ (point - source["newton"])[..., None])[..., 0]
    return np.log(source["root"][:, 0, 0] * source["root"][:, 1, 1]) - (distance**2).sum(axis=1) / 2


def _peak_proposal(
    posterior: _Posterior, point: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A proposal from Student's t about the peak, and its Hastings term.

    The search for the peak must not start from the free values of `point`, or the move is not reversible.
    """
    rough, free = posterior.binned(), posterior.free
    peak = np.where(free, np.clip([posterior.log_frequency[-1] - 3, -1.5], *rough.bounds), point)
    for _ in range(_NEWTON_STEPS):
        step = rough.at(peak)["newton"] - peak
        step /= np.maximum(np.abs(2 * step / _LONGEST_STEP).max(axis=1, keepdims=True), 1)
        peak = np.where(free, np.clip(peak + step, *rough.bounds), peak)
    root = rough.at(peak)["root"]
    kick = rng.standard_normal(point.shape) * free
    kick *= np.sqrt(_T_FREEDOM / rng.chisquare(_T_FREEDOM, (len(point), 1)))
    back = (root @ (point - peak)[..., None])[..., 0]
    there, here = (np.log1p((offset**2).sum(axis=1) / _T_FREEDOM) for offset in (kick, back))
    hastings = (_T_FREEDOM + free.sum()) / 2 * (there - here)
    return peak + np.linalg.solve(root, kick[..., None])[..., 0], hastings


def draw_spectrum(
    power: np.ndarray,
    frequency: np.ndarray,
    n_slots: int,
    parameters: np.ndarray,
    nominal_sigma: float,
    setup: NoiseSetup,
    rng: np.random.Generator,
) -> np.ndarray:
    """New (day, 3) parameters, given `power` (day, frequency) from an orthonormal transform.

    Metropolis-Hastings alternates a random walk with Newton proposals, which cross the peak in one step.
    A day of many samples begins with a proposal about the peak.
    The prior on f_knee is uniform in its logarithm.
    """
    modes = np.full(frequency.size - 1, 2.0)
    modes[-1] = 1 + n_slots % 2
    constant = power[:, 0] + PRIOR_SAMPLES * nominal_sigma**2
    posterior = _Posterior(
        power[:, 1:] * modes, modes, np.log(frequency[1:]), constant, n_slots + PRIOR_SAMPLES, setup
    )
    here = posterior.at(np.column_stack([np.log(parameters[:, F_KNEE]), parameters[:, ALPHA]]))
    n_days = len(power)
    moves = ["walk", "newton"] * _ROUNDS
    if n_slots > _MANY_SLOTS:
        moves = ["peak", *moves[:4]]
    for move in moves if posterior.free.any() else ():
        kick = rng.standard_normal((n_days, 2)) * posterior.free
        if move == "peak":
            point, hastings = _peak_proposal(posterior, here["point"], rng)
            there = posterior.at(point)
        elif move == "newton":
            there = posterior.at(here["newton"] + np.linalg.solve(here["root"], kick[..., None])[..., 0])
            hastings = _log_proposal(there, here["point"]) - _log_proposal(here, there["point"])
        else:
            there = posterior.at(here["point"] + kick * _LONGEST_STEP * 0.03 ** rng.random((n_days, 1)))
            hastings = np.zeros(n_days)
        accepted = -rng.standard_exponential(n_days) < there["density"] - here["density"] + hastings
        for key, values in here.items():
            values[accepted] = there[key][accepted]
    sigma = np.sqrt(here["squares"] / rng.chisquare(posterior.freedom, n_days))
    knee = np.exp(here["point"][:, 0]) if posterior.free[0] else parameters[:, F_KNEE]
    return np.column_stack([sigma, knee, here["point"][:, 1]])
