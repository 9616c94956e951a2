"""The amplitude step of a fine sky: the maps and the stars are drawn on the workers."""

from collections.abc import Sequence

import numpy as np

from zododask.errors import ZododaskError
from zododask.model.instrument.bands import Band
from zododask.sampling.posterior.fine_model import STARS, FineSkyModel
from zododask.sampling.posterior.held_sky import star_priors
from zododask.sampling.steps.amplitudes import AmplitudeStep
from zododask.sampling.steps.fine_sky.maps import draw_maps
from zododask.sampling.steps.fine_sky.spectra import better_spectra
from zododask.sampling.steps.fine_sky.stars import draw_star_amplitudes, rescaled
from zododask.sampling.steps.step import Arrays, Setup, State, Sweep

# Two spectra at a smaller angle than this, in radians, leave their maps to rounding.
_LEAST_ANGLE = 1e-4
# In the burn-in, maps and spectra take turns until one gains less χ² than this.
_MOST_TURNS, _LEAST_GAIN = 10, 1000.0


class FineSkyStep(AmplitudeStep):
    """The state's "sky" is the coarse shift of its `maps`, and its "stars" has each star's amplitude.

    Its "anchor" is that of the sky model, under which the maps have their meaning.
    """

    @classmethod
    def check(cls, setup: Setup, bands: Sequence[Band]) -> None:
        super().check(setup, bands)
        sky, model = setup.sky, FineSkyModel(setup.sky, bands, np.ones(len(bands)))
        for name in {"zero_level", *["stars"] * bool(model.star_bands)} & {*sky.components, *sky.templates}:
            raise ZododaskError(f"sky: the name {name!r} is taken; give this component another.")
        count, names = model.n_components, ", ".join(sky.components)
        if count and np.linalg.matrix_rank(model.unit_spectra(), _LEAST_ANGLE) < count:
            raise ZododaskError(
                f"sky.components: the bands cannot tell {names} apart. Start them at different spectra, and "
                "give them at least as many bands as there are components."
            )
        for name, spectrum in sky.components.items() if "spectra" in setup.steps else ():
            by_band = [spectrum.parameters.get(band) for band in np.array(model.names)[model.tied]]
            if sum(prior is None or prior.sigma < np.inf for prior in by_band) < count:
                raise ZododaskError(
                    f"sky.components.{name}.by_band: any mixture of the spectra of {names} fits as well as "
                    f"another. Fix each in {count} bands."
                )
        levels = [model.linear[name] for name in np.array(model.levels)[model.tied]]
        if "amplitudes" in setup.steps and 0 < (known := sum(not one.is_flat for one in levels)) < count:
            raise ZododaskError(
                f"sky: the maps of {names} can each take any constant, and only {known} zero level or "
                f"monopole has a prior. Give {count} of them one, or none."
            )

    def start(self) -> Arrays:
        sky, held = self.context.sky, self.context.held
        arrays = {
            "sky": (("sky_map", "shift_pixel"), np.zeros((held.n_maps, sky.n_pixels))),
            "anchor": (("sky_band", "component"), held.model.anchor),
        }
        stars = held.model.fine.stars
        return arrays | ({"stars": (("star",), star_priors(stars)[0])} if stars else {})

    def draw(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        for name in self.context.free_by_step["amplitudes"]:
            if name.startswith(STARS) and "stars" in state.arrays:
                state = sweep.binned(state).draw(state, name, rng)
        return self._with_stars(sweep, draw_maps(sweep, state, rng), rng, True)

    def approach(self, sweep: Sweep, state: State) -> State:
        return self._with_better_spectra(sweep, state, _MOST_TURNS)

    def best(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        state = self._best_maps(sweep, self._with_better_spectra(sweep, state, 1))
        return self._with_stars(sweep, state, rng, False)

    def _with_better_spectra(self, sweep: Sweep, state: State, turns: int) -> State:
        for _ in range(turns if self.context.free_by_step["spectra"] else 0):
            state = self._best_maps(sweep, state)
            state, gain = better_spectra(sweep.binned(state), state)
            if gain < _LEAST_GAIN:
                break
        return state

    def _best_maps(self, sweep: Sweep, state: State) -> State:
        self.settle(state)
        self.settle(state := state.with_arrays(anchor=self.context.held.model.axes_at(state.values)))
        return draw_maps(sweep, state, None)

    def settle(self, state: State) -> None:
        self.context.held.model.anchor = state["anchor"]

    def _with_stars(self, sweep: Sweep, state: State, rng: np.random.Generator, is_draw: bool) -> State:
        if "stars" not in state.arrays:
            return state
        state = draw_star_amplitudes(sweep, state, rng, is_draw)
        return rescaled(self.context, state, rng if is_draw else None)

    def output(self, state: State) -> Arrays:
        """The maps themselves are averaged on the workers. With these, they give each band's sky."""
        sky, values = self.context.sky, state.values
        calibrated = (sky.coefficients(values) / sky.gains(values)[:, None])[:, :-1]
        stars = {"stars/amplitude": ("star", state["stars"])} if "stars" in state.arrays else {}
        return {"sky_model/coefficients": (("sky_band", "basis"), calibrated), **stars}
