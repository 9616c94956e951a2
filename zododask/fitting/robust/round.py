"""One round of a robust fit: the likelihood of one set of screened samples, with maps of one Nside."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from zododask.errors import ZododaskError
from zododask.fitting.robust.drift_prior import DriftSpec, learn_priors
from zododask.fitting.robust.problem import Linearised, Problem
from zododask.fitting.uncertainty import constrained_inverse
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.normal import NormalEquations
from zododask.likelihood.robust import marginal
from zododask.likelihood.robust.drift import DriftModel, by_pixel
from zododask.likelihood.robust.marginal import Eliminator, Response, SkyEliminator, VectorSums
from zododask.likelihood.robust.screening import Screen
from zododask.likelihood.white import Sums, check_finite
from zododask.parallel.worker import total
from zododask.sky.nside import count_pixels, parent_pixels


def _sum(parts: Iterable[NormalEquations]) -> NormalEquations:
    return reduce(add, parts)


class Round:
    """`excess` holds the `ExcessBlock`s that gave the `screens`. `tick` is called after each evaluation.

    Close a round to free its blocks.
    """

    def __init__(
        self,
        problem: Problem,
        excess: Blocks,
        screens: Mapping[str, Screen],
        nside: int,
        drift_model: DriftModel,
        tick: Callable[[], object],
    ) -> None:
        self.problem, self.screens, self.nside, self._tick = problem, screens, nside, tick
        self._hits, skies = {}, {}
        for band, one in screens.items():
            if not one.kept.any():
                raise ZododaskError(
                    f"{band}: in no pixel do the samples agree with a static sky, so a robust fit has "
                    "nothing to use. Leave the band out, or give it more samples."
                )
            parent, hits = parent_pixels(one.nside, nside), one.hits * one.kept
            self._hits[band] = np.bincount(parent, hits)
            skies[band] = np.bincount(parent, hits * one.level) / np.maximum(self._hits[band], 1)
        screens = {
            band: one if one.nside == nside else one.evenly_weighted() for band, one in screens.items()
        }
        self._blocks = excess.derive(marginal.screened, screens, parent, skies, problem.knots, excess.streams)
        sums, self.n_samples = self._blocks.reduce(marginal.drift_sums, count_pixels(nside))
        self._skies = {band: SkyEliminator(sums[band]) for band in problem.bands}
        self._last: tuple[bytes, Linearised, dict[str, VectorSums]] | None = None
        self._take(drift_model)

    def close(self) -> None:
        self._blocks.close()

    def _take(self, drift_model: DriftModel) -> None:
        self.drift_model = drift_model
        self._eliminators = {
            band: Eliminator(sky, drift_model.root(band)) for band, sky in self._skies.items()
        }

    def _at(self, point: np.ndarray) -> tuple[Linearised, dict[str, VectorSums]]:
        if self._last is None or self._last[0] != point.tobytes():
            model = self.problem.at(point)
            size = count_pixels(self.nside)
            sums = self._blocks.reduce(marginal.vector_sums, model.prepared, model.monopoles, size)
            check_finite(sum(one.products.sum() for one in sums.values()))
            self._last = point.tobytes(), model, sums
            self._tick()
        return self._last[1:]

    def _by_band(self, point: np.ndarray) -> dict[str, NormalEquations]:
        model, sums = self._at(point)
        grams = {band: one.solve(sums[band])[0] for band, one in self._eliminators.items()}
        return {band: NormalEquations.from_gram(gram, model.chains[band]) for band, gram in grams.items()}

    def equations(self, point: np.ndarray) -> NormalEquations:
        return _sum(self._by_band(point).values())

    def least_chi2(self, point: np.ndarray, nside: int) -> tuple[float, int]:
        """With maps of a lower `nside`: χ² after a linear step in the parameters, and the pixels in use."""
        model, sums = self._at(point)
        parent, parts, pixels = parent_pixels(self.nside, nside), [], 0
        merge = by_pixel(parent, count_pixels(nside), np.ones(len(parent))).tocsr()
        for band, eliminator in self._eliminators.items():
            if nside < self.nside:
                eliminator = Eliminator(eliminator.sky.coarser(merge), eliminator.root)
            gram, _ = eliminator.solve(sums[band]._replace(by_sky=merge @ sums[band].by_sky))
            parts.append(NormalEquations.from_gram(gram, model.chains[band]))
            pixels += int(np.count_nonzero(eliminator.sky.sums.weights))
        whole = _sum(parts)
        return float(whole.chi2 - whole.gradient @ constrained_inverse(whole.matrix) @ whole.gradient), pixels

    def learn(self, point: np.ndarray, spec: DriftSpec) -> None:
        """Learn each band's priors. The model's parameters are integrated out, so `point` may be rough."""
        problem, (model, sums), by_band = self.problem, self._at(point), self._by_band(point)
        priors = {}
        for band, sky in self._skies.items():
            (products, by_drift), chain = sky.reduced(sums[band]), model.chains[band]
            rest = _sum((by_band | {band: NormalEquations.from_gram(products, chain)}).values())
            cross = by_drift[:, :-1] @ chain
            taken = cross @ constrained_inverse(rest.matrix)
            left = sky.drift_products - taken @ cross.T, by_drift[:, -1] - taken @ rest.gradient
            priors[band] = learn_priors(spec, band, problem.noise[band], problem.knots, *left)
        self._take(replace(self.drift_model, priors=priors))

    def whitened(self, point: np.ndarray) -> np.ndarray:
        """The best drift (stream, 2, knot)."""
        _, sums = self._at(point)
        parts = [one.solve(sums[band])[1][:, -1] for band, one in self._eliminators.items()]
        return np.concatenate(parts).reshape(-1, 2, self.problem.knots.count)

    def skies(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """By band, the best map, with the monopole."""
        model, sums = self._at(point)
        maps = {
            band: one.maps(sums[band], one.solve(sums[band])[1]) for band, one in self._eliminators.items()
        }
        return {band: values[:, -1] + model.monopoles[band] for band, values in maps.items()}

    def freedom(self) -> float:
        """The samples that were kept, less what the maps and the drifts take up."""
        return self.n_samples - sum(one.freedom() for one in self._eliminators.values())

    def weeks(self, point: np.ndarray) -> tuple[list[NormalEquations], dict[str, float]]:
        """Each week's share of the normal equations, and each band's χ² against the stated noise."""
        model, sums = self._at(point)
        responses, of_prior = {}, dict[tuple[int, str], np.ndarray]()
        for band, eliminator in self._eliminators.items():
            _, whitened = eliminator.solve(sums[band])
            maps = eliminator.maps(sums[band], whitened)
            responses[band] = Response(maps, eliminator.root @ whitened, self._hits[band])
            of_prior |= self.drift_model.prior_by_week(band, whitened)
        first_day = int(self._blocks.days[0])
        arguments = model.prepared, model.monopoles, responses, first_day
        grams, chi2 = self._blocks.reduce(marginal.week_products, *arguments)
        pairs = total(grams, of_prior).items()
        sums_by_week = Sums(
            {key: NormalEquations.from_gram(gram, model.chains[key[1]]) for key, gram in pairs}
        )
        return sums_by_week.by_week(), {band: chi2[band] for band in self.problem.bands}
