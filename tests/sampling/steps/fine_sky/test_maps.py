from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.sampling.dense import BANDS, DR2, assert_drawn_from, problem
from tests.sampling.dense_fine import (
    BEAM,
    SIZE,
    WIDER,
    fine_sky,
    flat,
    outside_maps,
    posterior,
    spectrum,
    star_columns,
    stars,
)
from zododask.sampling.gibbs.sampler import Gibbs
from zododask.sampling.linear import beam_system
from zododask.sampling.settings.prior import Prior
from zododask.sampling.settings.setup import GroupSetup, Setup, ZodiSetup
from zododask.sampling.settings.sky import Spectrum, Template
from zododask.sampling.steps.fine_sky.maps import draw_maps
from zododask.sky.profile import filtered
from zododask.sky.seds import modified_blackbody

SKIES = {
    "equal beams": lambda: fine_sky(outside_maps()),
    "unequal beams": lambda: fine_sky(outside_maps((BEAM, WIDER)), {"dirbe-25": WIDER}),
    "a free map, and no zero level": lambda: fine_sky(
        outside_maps(zero_level=Prior(0.0)), free_maps=("dirbe-60",)
    ),
    "unequal beams, a free map, and no outside map": lambda: fine_sky(
        {}, {"dirbe-100": WIDER}, ("hot",), free_maps=("dirbe-60",)
    ),
}


def sampler(sky, steps=("amplitudes",), **others):
    return Gibbs(problem(sky=True).blocks, Setup(DR2, frozenset(steps), sky=sky, **others))


@pytest.mark.parametrize("kind", SKIES)
def test_maps_amplitudes_and_levels_follow_the_dense_solution(kind):
    gibbs = sampler(sky := SKIES[kind]())
    names, rng = gibbs.context.free, np.random.default_rng(1)
    assert gibbs.context.held.has_unequal_beams == kind.startswith("unequal")
    mean, covariance = posterior(sky, names)
    with gibbs.sweep() as sweep:
        state = draw_maps(sweep, gibbs.initial, None)
        assert np.abs((flat(gibbs, state, names) - mean) / np.sqrt(np.diag(covariance))).max() < 5e-3
        draws = []
        for _ in range(80):
            state = draw_maps(sweep, state, rng)
            draws.append(flat(gibbs, state, names))
        assert not sweep.record.unconverged
    assert_drawn_from(draws, mean, covariance)


@pytest.mark.parametrize("kind", ["equal beams", "unequal beams"])
def test_a_monopole_against_its_bound_follows_its_cut_posterior(kind):
    sky, name = SKIES[kind](), "monopole.dirbe-100"
    names = sampler(sky).context.free
    mean, covariance = posterior(sky, names)
    place = 2 * SIZE + names.index(name)
    peak, error = mean[place], covariance[place, place] ** 0.5
    gibbs = sampler(replace(sky, monopoles={"dirbe-100": Prior(peak + error, low=peak)}))
    state, rng, draws = gibbs.initial, np.random.default_rng(2), []
    with gibbs.sweep() as sweep:
        for _ in range(120 if kind == "equal beams" else 50):
            state = draw_maps(sweep, state, rng)
            draws.append([state.values[name]])
        assert sweep.record.out_of_bounds.count(name) == pytest.approx(
            len(draws) / 2, abs=2 * len(draws) ** 0.5
        )
    cut = stats.truncnorm(0, np.inf, peak, error)
    assert np.min(draws) >= peak
    assert_drawn_from(draws, [cut.mean()], np.array([[cut.var()]]), independent=len(draws) // 3)


def test_a_draw_that_has_not_converged_is_dropped(monkeypatch):
    monkeypatch.setattr(beam_system, "MOST_ITERATIONS", 2)
    gibbs = sampler(SKIES["unequal beams"]())
    state, record = gibbs.iterate(gibbs.initial, np.random.SeedSequence(0))
    assert record.unconverged and state is gibbs.initial


def test_a_bands_amplitude_follows_its_posterior_given_the_outside_maps_too():
    """A template's amplitude in one band of the data and in one outside map, by the spectral step."""
    p, outside = problem(sky=True), outside_maps(zero_level=Prior(0.3, 0.0))
    by_band = {"dirbe-60": Prior(0.0), "dirbe-100": Prior(1.0, 0.0), "far": Prior(0.0)}
    template = Template(
        p.truth.sky.dust, (*BANDS, "far"), Spectrum("by-band", 100.0, by_band), Prior(1.0, 0.0)
    )
    levels = {band: Prior(p.truth.monopoles[band], 0.0) for band in BANDS}
    gibbs = sampler(
        fine_sky(outside, components=(), templates={"dust": template}, monopoles=levels), ["spectra"]
    )
    shape, far = filtered(p.truth.sky.dust, BEAM.window(2)), outside["far"]
    along, rest = p.sky_pointing @ shape, (p.data - p.light())[1] - p.truth.monopoles["dirbe-60"]
    precision = np.array([along @ along / p.sigma[1, 0] ** 2, far.weight @ shape**2])
    mean = (
        np.array([along @ rest / p.sigma[1, 0] ** 2, far.weight @ (shape * (far.values - 0.3))]) / precision
    )
    state, rng, draws = gibbs.initial, np.random.default_rng(3), []
    with gibbs.sweep() as sweep:
        for _ in range(300):
            state = gibbs.steps["spectra"].draw(sweep, state, rng)
            draws.append([state.values[f"dust.{band}"] for band in ("dirbe-60", "far")])
    assert_drawn_from(draws[30:], mean, np.diag(1 / precision))


def test_a_spectral_index_follows_its_posterior_with_the_map_integrated_out():
    """The maps' flat prior must not pull on it: in each pixel it is that of the orthonormal amplitude."""
    p, outside = problem(sky=True), outside_maps(zero_level=Prior(0.3, 0.0))
    free = replace(
        spectrum(1.6, 19.0), parameters={"beta": Prior(1.6, low=1, high=2.2), "T": Prior(19.0, 0.0)}
    )
    levels = {band: Prior(p.truth.monopoles[band], 0.0) for band in BANDS}
    sky = replace(fine_sky(outside, templates={}, monopoles=levels), components={"dust": free})
    gibbs = sampler(sky, ["spectra", "amplitudes"])
    rest = p.data - p.light() - [[p.truth.monopoles[band]] for band in BANDS]
    weights = np.array(
        [*(p.sky_pointing.sum(axis=0) / p.sigma**2), *(one.weight for one in outside.values())]
    )
    sums = np.array(
        [*(rest @ p.sky_pointing / p.sigma**2), *(o.weight * (o.values - 0.3) for o in outside.values())]
    )
    grid, bands = np.linspace(1.4, 1.8, 2001), [*p.blocks.bands, *(one.band for one in outside.values())]
    seds = np.array([modified_blackbody(bands, beta, 19.0, 100.0) for beta in grid])
    seds /= np.sqrt(seds**2 @ weights.sum(axis=1))[:, None]
    log_density = 0.5 * np.sum((seds @ sums) ** 2 / (seds**2 @ weights) - np.log(seds**2 @ weights), axis=1)
    density = np.exp(log_density - log_density.max())
    mean = np.average(grid, weights=density)
    state, rng, draws = gibbs.initial, np.random.default_rng(4), []
    with gibbs.sweep() as sweep:
        for _ in range(110):
            state = gibbs.steps["spectra"].draw(sweep, draw_maps(sweep, state, rng), rng)
            draws.append([state.values["dust.beta"]])
    variance = np.average((grid - mean) ** 2, weights=density)
    assert_drawn_from(draws[10:], [mean], np.array([[variance]]), independent=70)


@pytest.mark.parametrize("kind", ["equal beams", "unequal beams"])
def test_whole_iterations_follow_the_dense_posterior_of_the_dust_the_maps_and_the_stars(kind):
    """The light is linear in the cloud's density, so with the noise fixed the posterior is Gaussian."""
    p, sky, listed = problem(sky=True), SKIES[kind](), stars(count=6)
    sky = replace(sky, fine=replace(sky.fine, stars=listed))
    zodi = ZodiSetup(groups={"cloud": GroupSetup(bands=BANDS, free=("cloud.n0",))}, starts=1)
    gibbs = sampler(sky, ["amplitudes", "zodi"], zodi=zodi)
    names = gibbs.context.free[1:]
    cloud = p.light() - p.light(DR2.replace({"cloud.n0": 0.5 * DR2["cloud.n0"]}))
    extra = np.concatenate([[2 * cloud], star_columns(listed, (40 if sky.fine.beams else 12, 12))])
    priors = [(0.0, np.inf), *((1.0, 0.2) if known else (0.0, 1e4) for known in listed.catalog.measured)]
    mean, covariance = posterior(sky, names, extra, priors)
    state = gibbs.burn_in(np.random.SeedSequence(0))
    gibbs.adapt(state, follows=True)
    draws, accepted = [], 0
    for seed in range(100):
        state, record = gibbs.iterate(state, np.random.SeedSequence(seed))
        density = state.values["cloud.n0"] / DR2["cloud.n0"] - 1
        draws.append(np.r_[flat(gibbs, state, names), density, state["stars"]])
        accepted += record.accepted["cloud"]
    assert accepted > (90 if kind == "equal beams" else 5)
    kept = slice(2 * SIZE, None) if kind == "equal beams" else slice(2 * SIZE, -7)
    assert_drawn_from(np.array(draws)[10:, kept], mean[kept], covariance[kept, kept], independent=30)
