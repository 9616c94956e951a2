"""Convergence of chains, after Vehtari et al. (2021; doi 10.1214/20-BA1221). Draws are (chain, draw)."""

import numpy as np
from scipy import fft
from scipy.special import ndtri

FEWEST_DRAWS = 4


def r_hat(draws: np.ndarray) -> float:
    """The rank-normalised split R-hat: the larger of those for the bulk and for the tails."""
    if not _has_information(draws):
        return np.nan
    halves = _split(draws)
    folded = np.abs(halves - np.median(halves))
    return float(np.fmax(_plain_r_hat(_normal_scores(halves)), _plain_r_hat(_normal_scores(folded))))


def effective_size(draws: np.ndarray) -> float:
    """The bulk effective sample size of all the chains together."""
    if not _has_information(draws):
        return np.nan
    scores = _normal_scores(_split(draws))
    n = scores.shape[1]
    power = np.abs(fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * n)) ** 2
    covariance = fft.irfft(power)[:, :n].mean(axis=0) / n
    pooled = covariance[0] + scores.mean(axis=1).var(ddof=1)
    correlation = 1 - (covariance[0] * n / (n - 1) - covariance) / pooled
    correlation[0] = 1
    # Geyer's rule: sum pairs of lags while they are positive, and never let a pair exceed the one before.
    pairs = correlation[: 2 * max((n - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    tail = correlation[2 * last] if pairs[last] >= 0 else max(correlation[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + tail
    return float(scores.size / max(time, 1 / np.log10(scores.size)))


def _has_information(draws: np.ndarray) -> bool:
    return bool(draws.shape[1] >= FEWEST_DRAWS and np.isfinite(draws).all() and np.ptp(_split(draws)) > 0)


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    from scipy.stats import rankdata  # slow to import

    return ndtri((rankdata(draws).reshape(draws.shape) - 3 / 8) / (draws.size + 1 / 4))


def _plain_r_hat(draws: np.ndarray) -> float:
    n = draws.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt((n - 1) / n + draws.mean(axis=1).var(ddof=1) / draws.var(axis=1, ddof=1).mean())
