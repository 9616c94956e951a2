"""Screen the samples, learn the drifts' prior, choose the sky's Nside and fit, in turn until all agree."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from zododask.data.block import Block
from zododask.fitting.optimise import Optimum, levenberg_marquardt
from zododask.fitting.robust.drift_prior import DriftSpec
from zododask.fitting.robust.problem import Problem
from zododask.fitting.robust.resolution import choose_nside, finest_nside
from zododask.fitting.robust.round import Round
from zododask.likelihood.pieces import odd_stride
from zododask.likelihood.robust.drift import DriftModel
from zododask.likelihood.robust.left_out import LeftOut, find_left_out
from zododask.likelihood.robust.screening import screen, with_excess
from zododask.parallel.progress import progress_bar

_MOST_ROUNDS = 10
# A large fit comes near its optimum on about this many samples in a band.
_THINNED_SAMPLES = 700_000
_ROUND_EVALUATIONS = 8
# A round that gains less χ² than this has changed nothing that matters.
_SETTLED = 1.0
# The first round has only to bring the model near the data.
_FIRST_TOLERANCE, _TOLERANCE = 30.0, 0.01
# Along the phase function's ridge, steps promise gains that they never make. So many of them must gain this.
_LAST_EVALUATIONS, _LEAST_GAIN = 12, 0.05


@dataclass(frozen=True, eq=False)
class Solution:
    """The optimum, the last round, and the samples that it left out."""

    optimum: Optimum
    round: Round
    left_out: LeftOut


class _Start(NamedTuple):
    """Where the rounds on all samples start, and the rounds and evaluations that it stands for."""

    point: np.ndarray
    drift_model: DriftModel
    whitened: np.ndarray
    rounds: int = 0
    evaluations: int = 0


def _start(problem: Problem, spec: DriftSpec, max_evaluations: int) -> _Start:
    """With many samples, a whole fit to some of them takes the place of the first round."""
    blocks, priors = problem.blocks, {band: spec.first(band, noise) for band, noise in problem.noise.items()}
    whitened = np.zeros((len(blocks.streams), 2, problem.knots.count))
    plain = _Start(problem.start, DriftModel(problem.knots, blocks.streams, priors), whitened)
    stride = odd_stride(blocks.fewest_samples // _THINNED_SAMPLES)
    if stride == 1 or max_evaluations < _ROUND_EVALUATIONS:
        return plain
    with blocks.cut(partial(Block.thinned, stride=stride)) as few:
        thinned = Problem(few, problem.model, problem.free)
        if (thinned.knots, few.streams) != (problem.knots, blocks.streams):
            return plain
        with solved(thinned, spec, None, max_evaluations) as found:
            point, last = found.optimum.point, found.round
            return _Start(point, last.drift_model, last.whitened(point), 1, found.optimum.evaluations)


@contextmanager
def solved(
    problem: Problem,
    spec: DriftSpec,
    nside: int | None = None,
    max_evaluations: int = 200,
    to_the_end: bool = False,
) -> Iterator[Solution]:
    """The solution, whose round stays open within the `with`. With no `nside`, it is chosen from the data.

    Every round judges all samples anew, so those that only a poor start made look wrong come back. When the
    rounds have settled, `to_the_end` goes on to the optimum; a chain's own burn-in does that more quickly.
    """
    blocks = problem.blocks
    point, drift_model, whitened, rounds, evaluations = _start(problem, spec, max_evaluations // 2)
    chosen = finest = finest_nside(blocks) if nside is None else nside
    with ExitStack() as held:
        with progress_bar(None, "fitting") as bar:

            def tick() -> None:
                nonlocal evaluations
                evaluations += 1
                bar.update()

            for number in count(rounds):
                held.close()
                light = problem.likelihood.prepare(problem.model_at(point))
                excess = held.enter_context(
                    blocks.derive(with_excess, light, drift_model.drift(whitened), finest)
                )
                screens = screen(excess, finest)
                this = held.enter_context(closing(Round(problem, excess, screens, chosen, drift_model, tick)))
                if number:
                    this.learn(point, spec)
                    drift_model = this.drift_model
                if number == 1 and nside is None:
                    chosen = choose_nside(finest, partial(this.least_chi2, point))
                if chosen != this.nside:
                    this = held.enter_context(
                        closing(Round(problem, excess, screens, chosen, drift_model, tick))
                    )
                before = this.equations(point).chi2
                budget = min(_ROUND_EVALUATIONS, max_evaluations - evaluations + 1)
                tolerance = _TOLERANCE if number else _FIRST_TOLERANCE
                found = levenberg_marquardt(
                    this.equations, point, problem.bounds, budget, tolerance, 1e-8, this.n_samples
                )
                point = problem.with_ordered_lobes(found.point)
                whitened = this.whitened(point)
                settled = number > 1 and before - found.equations.chi2 < _SETTLED
                if settled or number + 1 == _MOST_ROUNDS or evaluations >= max_evaluations:
                    break
            reached = found.converged or not to_the_end
            while settled and not reached and evaluations < max_evaluations:
                before, budget = (
                    found.equations.chi2,
                    min(_LAST_EVALUATIONS, max_evaluations - evaluations + 1),
                )
                found = levenberg_marquardt(
                    this.equations, found.point, problem.bounds, budget, _TOLERANCE, 1e-8, this.n_samples
                )
                point = problem.with_ordered_lobes(found.point)
                reached = found.converged or (
                    budget == _LAST_EVALUATIONS and before - found.equations.chi2 < _LEAST_GAIN
                )
        optimum = Optimum(point, this.equations(point), settled and reached, evaluations)
        yield Solution(optimum, this, find_left_out(excess, screens))
