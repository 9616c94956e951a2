"""The static step: each band's solar-centric map, pixel by pixel."""

from collections.abc import Mapping, Sequence

import numpy as np

from zododask.errors import ZododaskError
from zododask.fitting.free import free_parameters
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.sampling.linear.static_maps import StaticSolver
from zododask.sampling.passes.sums import SolarSums, seen_pixels
from zododask.sampling.posterior.context import sampling_groups, static_bands
from zododask.sampling.settings.setup import StaticSetup
from zododask.sampling.steps.step import Arrays, Context, Setup, State, Step, Sweep
from zododask.sky.nside import check_nside, count_pixels

LARGEST_NSIDE = 128


def _comoving(model: Model) -> list[str]:
    """The components that move with the Earth."""
    return [name for name, part in model.definition.components.items() if part.kind in ("ring", "feature")]


class StaticStep(Step):
    """The state's "static" is (band with a map, pixel): in the data's units, and 0 where nothing was seen."""

    key, schema = "static", StaticSetup

    @classmethod
    def check(cls, setup: Setup, bands: Sequence[Band]) -> None:
        check_nside(setup.static.nside, LARGEST_NSIDE, "static.nside")
        comoving = _comoving(setup.model)
        free = dict.fromkeys(name for _, names in sampling_groups(setup, bands).values() for name in names)
        clashing = [name for name in free if name.partition(".")[0] in comoving]
        if clashing and static_bands(setup, bands):
            raise ZododaskError(
                f"static: the static map cannot be free together with {', '.join(clashing[:4])}. The ring "
                "and the trailing feature move with the Earth, so they too are static in solar-centric "
                "coordinates, and the data cannot tell them from the map. Fix them, or switch the static "
                "step off."
            )

    def doubts(self) -> list[str]:
        """The paper frees the ring's emissivities beside the static maps, so that is allowed."""
        context, model = self.context, self.context.setup.model
        parts = model.definition.components
        shared = {parts[name].emissivity for name in parts.keys() - _comoving(model)}
        own = tuple(
            f"emissivity.{parts[n].emissivity}."
            for n in _comoving(model)
            if parts[n].emissivity not in shared
        )
        names = [name for name in context.zodi_names if name.startswith(own)]
        bands = [band for band in context.bands if band.name in context.static_bands]
        if not (names and bands and (names := free_parameters(model, bands, names, strict=False))):
            return []
        return [
            f"The static maps take up nearly all the light of {', '.join(names)}, because the ring moves "
            "with the Earth. Only its small change through the year, and its structure inside a pixel of "
            "static.nside, limit those errors. So they grow with that Nside, and a static signal that is "
            "finer than the pixels biases the values."
        ]

    def start(self) -> Arrays:
        shape = len(self.context.static_bands), count_pixels(self.context.static_nside)
        self._seen = self.blocks.reduce(seen_pixels, "solar_pixel", shape[1])
        return {"static": (("static_map", "solar_pixel"), np.zeros(shape))}

    def draw(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        state, sums = draw_static(self.context, state, sweep.solar(state), rng)
        sweep.solar(state, sums)
        return state

    def output(self, state: State) -> Arrays:
        """Calibrated RING maps in MJy/sr, NaN where unseen."""
        maps = {}
        for band, values in zip(self.context.static_bands, state["static"], strict=True):
            calibrated = np.where(self._seen[band], values / state.values[f"gain.{band}"], np.nan)
            maps[f"maps/static.{band}"] = "solar_pixel", calibrated, {"units": "MJy/sr"}
        return maps


def draw_static(
    context: Context, state: State, sums: Mapping[str, SolarSums], rng: np.random.Generator | None
) -> tuple[State, dict[str, SolarSums]]:
    """The state with its static maps drawn, and its sums. With no `rng`, they are the conditional mean."""
    static, after = state["static"].copy(), dict(sums)
    for row, band in enumerate(context.static_bands):
        weights, residual = sums[band].by_pixel.T
        right = residual if rng is None else residual + np.sqrt(weights) * rng.standard_normal(len(weights))
        change = StaticSolver.of(context, band, weights).solve(right[:, None])[:, 0]
        static[row] += change
        chi2 = sums[band].chi2 + float(change @ (weights * change - 2 * residual))
        after[band] = SolarSums(np.column_stack([weights, residual - weights * change]), chi2)
    return state.with_arrays(static=static), after


STEP = StaticStep
