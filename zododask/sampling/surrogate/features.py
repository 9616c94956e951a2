"""The signal as fixed columns times features of the parameters, about a reference state.

The products of gains, densities, emissivities and albedos, and the phase function, make the posterior a
thin curved ridge. But the signal is exactly linear in those products, so they serve as the features.
Only the dust's geometry and temperature are linearised, and the data pin those down tightly.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np

from zododask.kernels import layout
from zododask.kernels.surrogate_walk import Polynomials, evaluate_features
from zododask.likelihood.pieces import BandSet
from zododask.model.derivatives import Linearisation, linearise
from zododask.model.light.scene import SceneBuilder
from zododask.model.parameters import PHASE_PARAMETERS
from zododask.sampling.posterior.context import Context

_BASIS = tuple(range(layout.PHASE_BASIS, layout.PARTS))
_MOST_FACTORS = 4


class Features:
    """The features as polynomials in the offsets of the free parameters from their `origin`.

    There is one for each column. A band's columns are, in order: the kernel's derivatives, the model's finite
    differences, the zodiacal light, and the sky's basis. `slices` gives each band's place among them.
    """

    def __init__(self, context: Context, reference: Mapping[str, float]) -> None:
        self.context, self.reference = context, reference
        self.origin = np.array([reference[name] for name in context.free])
        self._model = context.model_at(reference)
        self._builder = SceneBuilder(self._model.definition, context.bands)
        self._amplitude = self._builder.amplitude(self._model.parameters)
        self._gains = context.sky.gains(reference)
        linear = linearise(self._model, context.bands, context.zodi_names)
        self._kernel_columns: dict[str, tuple[int, ...]] = {}
        self._chains = []
        for b, band in enumerate(context.names):
            columns, chain = linear.kernel_columns[b], linear.chain[b]
            rows = dict(zip(columns, chain, strict=False))
            if self._amplitude[0, b, 1] > 0 and any(
                layout.PHASE_COLUMNS <= c < layout.PHASE_BASIS for c in columns
            ):
                scattered = range(layout.PARTS + 1, layout.PARTS + 2 * len(self._amplitude), 2)
                others = (c for c in columns if not layout.PHASE_COLUMNS <= c < layout.PHASE_BASIS)
                columns = tuple(sorted({*others, *_BASIS, *scattered}))
            self._kernel_columns[band] = columns
            # The chain rule applies only to the columns that are linearised.
            none = np.zeros(len(context.zodi_names))
            kept = [rows[c] if c < layout.PHASE_BASIS else none for c in columns]
            kept.extend(chain[len(rows) :])
            self._chains.append(np.reshape(kept, (len(kept), len(none))))
        n_basis, names = context.sky.n_basis, context.sky.names
        self._chains += [np.zeros((0, len(context.zodi_names)))] * (len(names) - len(context.names))
        edges = np.cumsum([0, *(len(chain) + 1 + n_basis for chain in self._chains)])
        self.slices: dict[str, slice] = {band: slice(edges[b], edges[b + 1]) for b, band in enumerate(names)}
        # A component's SED is far nearer to linear in its logarithm. A fine sky's columns change sign.
        self._exponential = np.zeros(edges[-1], bool)
        for end, mixing in zip(edges[1:], context.sky.coefficients(reference), strict=True):
            count = 0 if context.is_fine else context.sky.n_components
            self._exponential[end - n_basis : end - n_basis + count] = mixing[:count] > 1e-100
        self.polynomials: Polynomials = self._polynomials(edges[-1])

    def prepared(self) -> dict[BandSet, Linearisation]:
        """The reference model, set up so that the kernel returns these columns."""
        bands = dict(zip(self.context.names, self.context.bands, strict=True))
        return {
            names: replace(
                linearise(self._model, [bands[name] for name in names], self.context.zodi_names),
                kernel_columns=tuple(self._kernel_columns[name] for name in names),
            )
            for names in self.context.band_sets
        }

    def at(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The features, which are 0 at the reference, and their Jacobian."""
        return evaluate_features(self.polynomials, offsets, np.arange(len(offsets)))

    def _without_phase(self, offsets: np.ndarray) -> np.ndarray:
        """The features, up to constants, and before the phase function's coefficients multiply them."""
        context = self.context
        values = {**self.reference, **dict(zip(context.free, self.origin + offsets, strict=True))}
        dust = {**self._model.parameters, **{name: values[name] for name in context.zodi_names}}
        dust |= {follower: dust[leader] for follower, leader in self._model.ties.items()}
        amplitude, gains = self._builder.amplitude(dust), context.sky.gains(values)
        sky = context.sky.coefficients(values)
        features = []
        for b, band in enumerate(context.names):
            now, then = amplitude[:, b], self._amplitude[:, b]
            columns = np.array(self._kernel_columns[band], dtype=int)
            by_column = np.zeros(layout.PARTS + now.size)
            by_column[layout.PARTS :] = gains[b] * (now - then).ravel()
            if layout.PHASE_BASIS in columns:
                # The basis carries all the scattered light, in the reference's shares of the components;
                # the parts take out what the light's column holds, and correct for other shares.
                by_column[layout.PHASE_BASIS : layout.PARTS] = gains[b] * now[0, 1] / then[0, 1]
                shares = now[:, 1] / now[0, 1] if now[0, 1] else then[:, 1] / then[0, 1]
                by_column[layout.PARTS + 1 :: 2] = (
                    self._gains[b] * then[0, 1] * shares - gains[b] * then[:, 1]
                )
            zodi = self._gains[b] * (self._chains[b] @ offsets[: len(context.zodi_names)])
            zodi[: len(columns)] += by_column[columns]
            features += [zodi, gains[b : b + 1], sky[b]]
        for b in range(len(context.names), len(sky)):  # the outside maps
            features += [gains[b : b + 1], sky[b]]
        joined = np.concatenate(features)
        return np.log(joined, out=joined, where=self._exponential)

    def _polynomials(self, size: int) -> Polynomials:
        context = self.context
        orders = np.full(size, -1)
        for band, columns in self._kernel_columns.items():
            if layout.PHASE_BASIS in columns:
                first = self.slices[band].start + columns.index(layout.PHASE_BASIS)
                orders[first : first + layout.BASIS_SIZE] = np.arange(layout.BASIS_SIZE)
        ranges = np.minimum(context.bounds.upper - context.bounds.lower, 1.0)
        steps = 3e-3 * np.maximum(np.abs(self.origin), 1e-6 * ranges + (self.origin == 0) * 0.1 * ranges)
        points = np.polynomial.chebyshev.chebpts1(layout.BASIS_SIZE)
        low, high = layout.BASIS_RANGE
        polynomials = Polynomials(
            *_expand(self._without_phase, steps),
            orders,
            self._exponential,
            np.zeros(size),
            np.array([context.free.index(name) if name in context.free else -1 for name in PHASE_PARAMETERS]),
            np.array([self._model.parameters.get(name, 0.0) for name in PHASE_PARAMETERS]),
            np.cos(2 * np.arctan(np.exp2((high + low) / 2 + (high - low) / 2 * points))),
            np.linalg.inv(np.polynomial.chebyshev.chebvander(points, layout.BASIS_SIZE - 1)),
        )
        at_reference, _ = evaluate_features(polynomials, 0 * self.origin, np.arange(len(self.origin)))
        return polynomials._replace(at_reference=at_reference)


def _expand(
    function: Callable[[np.ndarray], np.ndarray], steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Monomials of a vector function about 0: exact for a product of a few parameters, else second order."""

    @cache
    def moved(*which: int) -> np.ndarray:
        offsets = np.zeros(len(steps))
        offsets[list(which)] = steps[list(which)]
        return function(offsets)

    @cache
    def mixed(*which: int) -> np.ndarray:
        subsets = (subset for size in range(len(which) + 1) for subset in combinations(which, size))
        return np.sum([(-1) ** (len(which) - len(subset)) * moved(*subset) for subset in subsets], axis=0)

    centre = moved()
    above = np.array([moved(k) for k in range(len(steps))])
    below = np.array([function(-steps * unit) for unit in np.eye(len(steps))])
    # Differences smaller than this are rounding.
    floor = 3e-14 * np.abs(above).max(axis=0)
    # Dependence is tested away from 0, because at 0 one vanishing factor would hide the others in a product.
    aside = function(steps)
    depends = np.array([np.abs(function(steps * (1 - unit)) - aside) > floor for unit in np.eye(len(steps))])
    terms: list[tuple[int, float, tuple[int, ...]]] = []
    for feature, constant in enumerate(centre):
        inputs = np.flatnonzero(depends[:, feature]).tolist()
        differences: dict[tuple[int, ...], float] = {(): constant}
        for k in inputs:
            differences[k,] = (above[k, feature] - below[k, feature]) / 2
            differences[k, k] = (above[k, feature] + below[k, feature]) / 2 - constant
        for size in range(2, (_MOST_FACTORS if len(inputs) <= 6 else 2) + 1):
            differences |= {subset: mixed(*subset)[feature] for subset in combinations(inputs, size)}
        for factors, difference in differences.items():
            if abs(difference) > floor[feature]:
                terms.append((feature, difference / np.prod(steps[list(factors)]), factors))
    padded = [(*factors, *[-1] * (_MOST_FACTORS - len(factors))) for _, _, factors in terms]
    return np.array([term[0] for term in terms]), np.array([term[1] for term in terms]), np.array(padded)
