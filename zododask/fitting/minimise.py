"""Minimise χ² over TOD: first on thinned samples, then on all."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from zododask.fitting.optimise import TOLERANCE, Bounds, Optimum, levenberg_marquardt
from zododask.likelihood.normal import NormalEquations
from zododask.likelihood.white import Sums
from zododask.parallel.progress import progress_bar

# A large fit searches on data thinned to about this many samples, and takes only its last steps on all.
_THINNED_SAMPLES = 300_000
# Primes, so that the samples taken do not fall in step with the spin.
_STRIDES = (7, 13, 31, 61, 127, 251, 509, 1021)


def minimise(
    sums_at: Callable[[np.ndarray, int], Sums],
    start: np.ndarray,
    bounds: Bounds,
    n_samples: int,
    max_evaluations: int,
) -> tuple[Optimum, Sums]:
    """Minimise χ², with a progress bar. `sums_at(point, stride)` may use every `stride`-th sample."""
    strides = [stride for stride in _STRIDES if n_samples / stride >= _THINNED_SAMPLES][-1:]
    seen: dict[bytes, Sums] = {}
    spent, damping = 0, 1e-6
    with progress_bar(None, "fitting") as bar:
        for stride in [*(strides if max_evaluations > 10 else []), 1]:

            def evaluate(point: np.ndarray, stride: int = stride) -> NormalEquations:
                seen[point.tobytes()] = sums = sums_at(point, stride)
                total = sums.total()
                bar.set_postfix_str(f"χ² per sample {total.chi2 * stride / n_samples:.5g}", refresh=False)
                bar.update()
                return total

            budget = max_evaluations - spent if stride == 1 else max_evaluations // 2
            tolerance = TOLERANCE if stride == 1 else 1.0
            used = n_samples / stride
            optimum = levenberg_marquardt(evaluate, start, bounds, budget, tolerance, damping, used)
            start, spent, damping = optimum.point, spent + optimum.evaluations, 1e-10
    return replace(optimum, evaluations=spent), seen[optimum.point.tobytes()]
