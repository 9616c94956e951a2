from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import zododask as zd
from tests.sampling.dense import (
    BANDS,
    DR2,
    NSIDE,
    STATIC_NSIDE,
    assert_drawn_from,
    gaussian,
    problem,
    sums_for,
)
from zododask.sampling.gibbs.sampler import Gibbs
from zododask.sampling.posterior.state import Record
from zododask.sampling.settings.prior import Prior
from zododask.sampling.settings.setup import CORE_STEPS, GroupSetup, Setup, StaticSetup, ZodiSetup
from zododask.sampling.settings.sky import SkySetup, Spectrum, Template
from zododask.sampling.steps.amplitudes import draw_amplitudes
from zododask.sampling.steps.static import draw_static
from zododask.sky.beam import smooth
from zododask.sky.seds import modified_blackbody, power_law


def dust(beta=Prior(1.6, 0.0)):  # noqa: B008
    return Spectrum("modified-blackbody", 100.0, {"beta": beta, "T": Prior(19.0, 0.0)})


def true_monopoles(p, sigma=0.0):
    return {band: Prior(p.truth.monopoles[band], sigma) for band in BANDS}


def chain_of(gibbs, step, names, count=600):
    rng, state, draws = np.random.default_rng(0), gibbs.initial, []
    with gibbs.sweep() as sweep:
        for _ in range(count):
            state = gibbs.steps[step].draw(sweep, state, rng)
            draws.append([state.values[name] for name in names])
    return np.array(draws)


def test_gains_follow_their_gaussian_posterior():
    p, width = problem(), 1e-3
    gains = {band: Prior(1.002, width) for band in BANDS}
    gibbs = Gibbs(p.blocks, Setup(DR2, frozenset({"gain"}), gains, sky=SkySetup(monopoles=true_monopoles(p))))
    signal = p.light() + np.array([[p.truth.monopoles[band]] for band in BANDS])
    precision = np.sum((signal / p.sigma) ** 2, axis=1) + width**-2
    mean = (np.sum(signal * p.data / p.sigma**2, axis=1) + 1.002 / width**2) / precision
    draws = chain_of(gibbs, "gain", gibbs.context.free)
    assert_drawn_from(draws[20:], mean, np.diag(1 / precision))


@pytest.mark.parametrize("kind", ["modified-blackbody", "power-law"])
def test_a_spectral_index_follows_its_posterior_on_a_grid(kind):
    p = problem(sky=True)
    if kind == "power-law":
        name, spectrum = "dust.index", Spectrum(kind, 100.0, {"index": Prior(-5.0, low=-9, high=0)})
        grid = np.linspace(-9, 0, 9001)
        seds = np.array([power_law(p.blocks.bands, index, 100.0) for index in grid])
    else:
        name, spectrum, grid = "dust.beta", dust(Prior(1.5, 0.2, 1.0, 2.5)), np.linspace(1.0, 2.5, 1501)
        seds = np.array([modified_blackbody(p.blocks.bands, beta, 19.0, 100.0) for beta in grid])
    template = Template(p.truth.sky.dust, BANDS, spectrum, Prior(1.0, 0.0))
    sky = SkySetup(NSIDE, templates={"dust": template}, monopoles=true_monopoles(p))
    gibbs = Gibbs(p.blocks, Setup(DR2, frozenset({"spectra"}), sky=sky))

    rest = p.data - p.light() - [[p.truth.monopoles[band]] for band in BANDS]
    along, prior = p.sky_pointing @ p.truth.sky.dust, gibbs.context.priors[name]
    chi2 = (seds**2 * (along @ along) - 2 * seds * (rest @ along)) @ p.sigma[:, 0] ** -2
    chi2 += ((grid - prior.value) / prior.sigma) ** 2
    weights = np.exp(-0.5 * (chi2 - chi2.min()))
    mean = np.average(grid, weights=weights)
    draws = chain_of(gibbs, "spectra", [name])
    assert_drawn_from(draws[20:], [mean], np.array([[np.average((grid - mean) ** 2, weights=weights)]]))


@pytest.mark.parametrize("fwhm", [0.0, 35.0])
def test_amplitudes_follow_the_dense_solution(fwhm):
    """Dust tied over two bands, a template in one of them, a free map in the third, and three monopoles."""
    p, size, rms = problem(sky=True, fwhm=fwhm), 12 * NSIDE**2, 30.0
    stars = Template(p.truth.sky.stars, ("dirbe-60",), None, Prior(0.0))
    sky = SkySetup(NSIDE, fwhm, {"dust": dust()}, {"stars": stars}, ("dirbe-25",), prior_rms=rms)
    gibbs = Gibbs(p.blocks, Setup(DR2, frozenset({"amplitudes"}), sky=sky))
    binned, _ = sums_for(gibbs, gibbs.initial)
    assert gibbs.context.free == [*(f"monopole.{band}" for band in BANDS), "stars.dirbe-60"]

    beamed = smooth(np.eye(size), fwhm) @ p.sky_pointing.T
    sed = modified_blackbody(p.blocks.bands, 1.6, 19.0, 100.0) * [0, 1, 1]
    ones = np.ones((1, p.data.shape[1]))
    columns = [sed[:, None] * beamed[:, None, :], p.in_band(0, p.sky_pointing.T)]
    columns += [*(p.in_band(b, ones) for b in range(3)), p.in_band(1, [p.truth.sky.stars @ beamed])]
    prior = np.r_[np.full(2 * size, rms**-2), np.zeros(4)]
    rest = ((p.data - p.light()) / p.sigma).ravel()
    mean, covariance = gaussian(
        p.whitened(np.concatenate(columns)), rest, prior, [range(size), range(size, 2 * size)]
    )

    def drawn(rng):
        state = draw_amplitudes(binned, gibbs.initial, rng)
        return np.r_[state["sky"].ravel(), [state.values[name] for name in gibbs.context.free]]

    assert np.abs((drawn(None) - mean) / np.sqrt(np.diag(covariance))).max() < 2e-3
    rng = np.random.default_rng(1)
    assert_drawn_from([drawn(rng) for _ in range(150)], mean, covariance)


def test_an_amplitude_against_its_bound_follows_its_cut_posterior_and_the_maps_still_move():
    p, band, name = problem(sky=True), "dirbe-25", "monopole.dirbe-25"
    columns = np.vstack([np.ones(p.data.shape[1]), p.sky_pointing.T]).T / p.sigma[0]
    rest = (p.data - p.light())[0] / p.sigma[0]
    mean, covariance = gaussian(columns, rest, np.r_[0, np.full(48, 1e-6)], [range(1, 49)])
    peak, error = mean[0], covariance[0, 0] ** 0.5
    bounded = {band: Prior(peak + 2 * error, low=peak + error)}
    setup = Setup(DR2, frozenset({"amplitudes"}), sky=SkySetup(NSIDE, free_maps=(band,), monopoles=bounded))
    gibbs = Gibbs(p.blocks, setup)
    binned, _ = sums_for(gibbs, gibbs.initial)
    rng, states, outside = np.random.default_rng(3), [gibbs.initial], Record()
    for _ in range(300):
        states.append(draw_amplitudes(binned, states[-1], rng, outside))
    cut = stats.truncnorm(1, np.inf, peak, error)
    draws = [[state.values[name]] for state in states[1:]]
    assert_drawn_from(draws, [cut.mean()], np.array([[cut.var()]]), independent=150)
    assert outside.out_of_bounds.count(name) == pytest.approx(300 * stats.norm.cdf(1), abs=25)
    assert len({state["sky"][0, 0] for state in states}) == 301


@pytest.mark.parametrize("free_monopole", [False, True])
def test_the_static_map_follows_the_dense_solution(free_monopole):
    p = problem(static=True)
    sky = SkySetup(monopoles=true_monopoles(p, np.inf if free_monopole else 0.0))
    static = StaticSetup(nside=STATIC_NSIDE, bands=("dirbe-60",))
    gibbs = Gibbs(p.blocks, Setup(DR2, frozenset({"static", "amplitudes"}), sky=sky, static=static))
    _, sums = sums_for(gibbs, gibbs.initial)
    seen = p.solar_pointing.any(axis=0)
    design = p.solar_pointing[:, seen] / p.sigma[1]
    rest = (p.data - p.light())[1] / p.sigma[1] - p.truth.monopoles["dirbe-60"] / p.sigma[1]
    mean, covariance = gaussian(design, rest, 0.0, [range(seen.sum())] if free_monopole else ())
    rng = np.random.default_rng(2)
    draws = [draw_static(gibbs.context, gibbs.initial, sums, rng) for _ in range(1000)]
    assert_drawn_from([state["static"][0, seen] for state, _ in draws], mean, covariance)
    state, after = draws[0]
    assert after["dirbe-60"].chi2 == pytest.approx(
        np.sum((rest - design @ state["static"][0, seen]) ** 2), rel=1e-6
    )


@pytest.mark.parametrize("off", sorted(CORE_STEPS))
def test_a_step_that_is_off_changes_nothing_and_the_others_go_on(off):
    p = problem(sky=True, static=True)
    setup = Setup(
        DR2,
        CORE_STEPS - {off},
        {band: Prior(1.0, 0.01) for band in BANDS},
        sky=SkySetup(NSIDE, components={"dust": dust(Prior(1.6, 0.1))}),
        zodi=ZodiSetup(groups={"tilt": GroupSetup(bands=BANDS, free=("cloud.i",))}, starts=1),
        static=StaticSetup(nside=STATIC_NSIDE, bands=BANDS),
    )
    gibbs = Gibbs(p.blocks, setup)
    start = state = gibbs.burn_in(np.random.SeedSequence(0))
    gibbs.adapt(start)
    for seed in range(4):
        state, _ = gibbs.iterate(state, np.random.SeedSequence(seed))
    moved = {name for name, value in state.values.items() if value != gibbs.initial.values[name]}
    changed = {
        "noise": (state["noise"] != gibbs.initial["noise"]).any(),
        "gain": "gain.dirbe-25" in moved,
        "spectra": "dust.beta" in moved,
        "amplitudes": state["sky"].any() or "monopole.dirbe-25" in moved,
        "zodi": "cloud.i" in moved,
        "static": state["static"].any(),
    }
    assert [step for step in CORE_STEPS if not changed[step]] == [off]


def test_the_static_map_is_refused_together_with_the_ring():
    groups = {"ring": GroupSetup(bands=BANDS, free=("ring.n0", "cloud"))}
    setup = Setup(DR2, zodi=ZodiSetup(groups=groups), static=StaticSetup(nside=1, bands=("dirbe-25",)))
    with pytest.raises(zd.ZododaskError, match=r"ring\.n0.*solar-centric"):
        Gibbs(problem().blocks, setup)
    assert "ring.n0" in Gibbs(problem().blocks, replace(setup, steps=setup.steps - {"static"})).context.free


def test_the_rings_emissivity_beside_a_static_map_is_allowed_and_told_what_limits_it():
    def doubts(free, static_band):
        zodi = ZodiSetup(groups={"ring": GroupSetup(bands=BANDS, free=free)})
        static = StaticSetup(nside=1, bands=(static_band,))
        return Gibbs(problem().blocks, Setup(DR2, zodi=zodi, static=static)).doubts

    (doubt,) = doubts(("emissivity.ring.dirbe-25", "emissivity.ring.dirbe-60"), "dirbe-25")
    assert "of emissivity.ring.dirbe-25, because" in doubt and "static.nside" in doubt
    assert doubts(("emissivity.cloud.dirbe-25", "emissivity.ring.dirbe-60"), "dirbe-25") == []
