"""The exact sampler against posteriors that are known."""

import sys

import numpy as np
import pytest

import zododask as zd
from tests.sampling.dense import BANDS, DR2, NSIDE, STATIC_NSIDE, assert_drawn_from, gaussian, problem
from zododask.likelihood.blocks import Blocks
from zododask.sampling.gibbs.sampler import Gibbs
from zododask.sampling.settings.prior import Prior
from zododask.sampling.settings.setup import GroupSetup, Setup, StaticSetup, ZodiSetup
from zododask.sampling.settings.sky import SkySetup, Spectrum
from zododask.sampling.steps.zodi.exact import ExactSampler
from zododask.sampling.surrogate.column_sums import column_sums, residual_sums


def adapted(blocks, free, steps, model=DR2, **setup):
    zodi = ZodiSetup(
        groups={"all": GroupSetup(bands=tuple(band.name for band in blocks.bands), free=free)}, starts=1
    )
    gibbs = Gibbs(blocks, Setup(model, frozenset({"zodi", *steps}), zodi=zodi, **setup))
    reference = gibbs.burn_in(np.random.SeedSequence(0))
    gibbs.adapt(reference)
    return gibbs, reference


def run(gibbs, state, names, count):
    draws, accepted = [], []
    for seed in range(count):
        state, record = gibbs.iterate(state, np.random.SeedSequence(seed))
        draws.append([state.values[name] for name in names])
        accepted.append(record.accepted["all"])
    return np.array(draws), np.mean(accepted)


def test_densities_drawn_with_free_sky_and_static_maps_follow_the_dense_marginal():
    p, free, size = problem(sky=True, static=True), ("cloud.n0", "band1.n0", "band2.n0"), 12 * NSIDE**2
    maps = {"sky": SkySetup(NSIDE, free_maps=BANDS), "static": StaticSetup(nside=STATIC_NSIDE, bands=BANDS)}
    gibbs, reference = adapted(p.blocks, free, {"amplitudes", "static"}, **maps)
    draws, acceptance = run(gibbs, reference, free, 200)

    parts, seen = p.light(components=True), p.solar_pointing.any(axis=0)
    # With no constraint on their means, the static maps stand for the monopoles too.
    pointing = np.concatenate([p.sky_pointing, p.solar_pointing[:, seen]], axis=1).T
    columns = np.concatenate([parts[:3], *(p.in_band(b, pointing) for b in range(3))])
    prior = np.r_[np.zeros(3), np.tile(np.r_[np.full(size, 1e-6), np.zeros(seen.sum())], 3)]
    mean, covariance = gaussian(
        p.whitened(columns), ((p.data - parts[3:].sum(axis=0)) / p.sigma).ravel(), prior
    )
    assert acceptance > 0.95
    assert_drawn_from(draws / [DR2[name] for name in free], mean[:3], covariance[:3, :3])


def test_with_few_samples_a_pixel_and_dust_and_static_maps_the_chain_starts_well_and_moves():
    bands = ("dirbe-60", "dirbe-100")
    tod = zd.simulate(None, DR2, days=30, rate=1e-4, bands=bands, sky=4, static=2, seed=2)
    dust = Spectrum("modified-blackbody", 100.0, {"beta": Prior(1.6, 0.2), "T": Prior(19.0, 0.0)})
    anchor = {"dirbe-100": Prior(tod.attrs["true_parameters"]["monopole.dirbe-100"], 0.0)}
    maps = {
        "sky": SkySetup(4, components={"dust": dust}, monopoles=anchor),
        "static": StaticSetup(nside=2, bands=bands),
    }
    steps = {"noise", "spectra", "amplitudes", "static"}
    gibbs, reference = adapted(Blocks.select(tod, client=False), ("cloud.n0", "cloud.i"), steps, **maps)
    first = gibbs.first_state(reference, np.random.SeedSequence(1))
    after, _ = gibbs.iterate(first, np.random.SeedSequence(2))

    for state in (reference, after):
        np.testing.assert_allclose(np.median(state["noise"][..., 0], axis=1), tod["noise"][:, 0], rtol=0.15)
    assert run(gibbs, after, [], 30)[1] > 0.7
    # Else they would trade their mean against the dust's, and the fixed monopole would set no zero level.
    np.testing.assert_allclose(after["static"].mean(axis=1), 0, atol=1e-12)


def _grid_moments(chi2, *axes):
    weights = np.exp(-0.5 * (chi2 - chi2.min())).ravel()
    points = np.array([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
    return np.average(points, axis=1, weights=weights), np.atleast_2d(
        np.cov(points, aweights=weights, bias=True)
    )


@pytest.mark.parametrize("spoiled", [False, True])
def test_a_posterior_cut_by_its_prior_is_right_even_with_a_wrong_surrogate(spoiled):
    p, name = problem(), "band3.n0"
    fixed = SkySetup(monopoles={band: Prior(p.truth.monopoles[band], 0.0) for band in BANDS})
    parts = p.light(components=True)
    column = (parts[3] / DR2[name] / p.sigma).ravel()
    rest = (
        (p.data - parts.sum(axis=0) + parts[3] - [[p.truth.monopoles[b]] for b in BANDS]) / p.sigma
    ).ravel()
    peak, error = rest @ column / (column @ column), (column @ column) ** -0.5
    fields = DR2.to_dict()
    fields["priors"][name], fields["parameters"][name] = [peak + 0.3 * error, 1e-5], peak + error
    gibbs, reference = adapted(p.blocks, (name,), (), zd.Model.from_dict(fields), sky=fixed)
    if spoiled:
        surrogate = gibbs.steps["zodi"].exact.surrogate
        surrogate.matrix *= 0.25  # twice too wide
        gibbs.steps["zodi"].exact = ExactSampler(surrogate, gibbs.steps["zodi"].exact.integrals)
    draws, acceptance = run(gibbs, reference, [name], 600)
    grid = peak + error * np.linspace(0.3, 8, 2000)
    assert (acceptance < 0.8) == spoiled
    assert draws.min() >= grid[0]
    assert_drawn_from(
        draws, *_grid_moments(((grid - peak) / error) ** 2, grid), independent=150 if spoiled else 400
    )


def test_gain_and_emissivity_travel_along_their_ridge():
    p, band = problem(), "dirbe-25"
    free = tuple(f"emissivity.{group}.{band}" for group in ("cloud", "bands", "ring"))
    gibbs, reference = adapted(p.blocks, free, {"gain", "amplitudes"}, gains={band: Prior(1.0, 0.02)})
    draws, _ = run(gibbs, reference, [f"gain.{band}", free[0]], 250)
    # The data fix the product alone; integrating out four flat priors leaves the gain's prior times g⁻⁴.
    grid = np.linspace(0.9, 1.1, 1001)
    assert_drawn_from(
        draws[:, :1], *_grid_moments(((grid - 1) / 0.02) ** 2 + 8 * np.log(grid), grid), independent=150
    )
    assert np.std(draws.prod(axis=1)) < 0.1 * np.std(draws[:, 1])


def test_the_phase_function_follows_its_curved_posterior_on_a_grid():
    band, free = "dirbe-1.25", ("phase.g2", "phase.w2")
    blocks = Blocks.select(zd.simulate(None, DR2, rate=4e-6, bands=[band], monopoles=0, seed=1), client=False)
    gibbs, reference = adapted(blocks, free, ())
    draws, acceptance = run(gibbs, reference, free, 150)

    held = blocks.map(lambda block: block)
    rays = [np.concatenate([getattr(b, name) for b in held]) for name in ("direction", "observer", "earth")]
    data = np.concatenate([block.signal[0] for block in held])
    g2, w2 = np.linspace(-0.995, 0.995, 200), np.linspace(0, 0.995, 400)
    # The light is linear in w2.
    ends = np.array(
        [[DR2.replace({free[0]: g, free[1]: w}).emission(*rays, band)[0] for w in w2[[0, -1]]] for g in g2]
    )
    light = ends[:, :1] + (ends[:, 1:] - ends[:, :1]) * (w2 / w2[-1])[:, None]
    chi2 = np.sum(((data - light) / held[0].sigma[0]) ** 2, axis=2)
    assert acceptance > 0.9
    mean, covariance = _grid_moments(chi2, g2, w2)
    weights = np.exp(-0.5 * (chi2 - chi2.min()))
    for k, axis in enumerate((g2, w2)):
        expected = np.cumsum(weights.sum(axis=1 - k)) / weights.sum()
        found = np.mean(draws[:, k, None] <= axis + (axis[1] - axis[0]) / 2, axis=0)
        assert np.abs(found - expected).max() < 1.95 / len(draws) ** 0.5  # Kolmogorov-Smirnov at 0.1 %
    assert np.all(np.abs(draws.mean(axis=0) - mean) < 4.5 * np.sqrt(np.diag(covariance) / len(draws)))


def test_the_chain_moves_to_float64_when_rounding_would_matter(monkeypatch):
    module = sys.modules[Gibbs.__module__]
    monkeypatch.setattr(module, "_ROUNDING_POINTINGS", 100)
    gibbs, reference = adapted(problem().blocks, ("cloud",), {"amplitudes"})
    assert (gibbs.accuracy, 0 < gibbs.rounding < 0.05) == ("fast", True)
    monkeypatch.setattr(module, "MOST_ROUNDING", gibbs.rounding / 2)
    gibbs.adapt(reference)
    assert gibbs.accuracy == "double"
    assert run(gibbs, reference, ["cloud.i"], 20)[1] > 0.7


def test_on_a_grid_and_after_a_rough_burn_in_the_chain_has_the_posterior_of_direct_integration(monkeypatch):
    free, bands = ("cloud.n0", "cloud.i", "band2.n0"), ("dirbe-25",)
    tod = zd.simulate(None, DR2, days=2, rate=1, bands=bands, sky=2, static=1, seed=3)
    # Direct integration then has the finer quadrature, whose bias is as small as the grid's.
    monkeypatch.setattr("zododask.data.selection.plan.MANY_POINTINGS", 1)
    blocks, steps = Blocks.select(tod, client=False), {"amplitudes", "static"}
    maps = {"sky": SkySetup(2, free_maps=bands), "static": StaticSetup(nside=1, bands=bands)}

    def peak_and_errors():
        gibbs, reference = adapted(blocks, free, steps, **maps)
        surrogate = gibbs.steps["zodi"].exact.surrogate
        jacobian = surrogate.features.at(0 * surrogate.features.origin)[1]
        inverse = np.linalg.inv(jacobian.T @ surrogate.matrix @ jacobian)
        # The burn-in stops up to an error short of the peak.
        peak = surrogate.features.origin + inverse @ jacobian.T @ surrogate.gradient
        return gibbs, reference, peak[:3], np.sqrt(np.diag(inverse))[:3]

    with zd.light_path("direct"):
        *_, expected_peak, expected_errors = peak_and_errors()
    monkeypatch.setattr("zododask.sampling.surrogate.surrogate._HITS", 2)
    gibbs, reference, peak, errors = peak_and_errors()
    assert np.all(errors != expected_errors)
    np.testing.assert_allclose(errors, expected_errors, rtol=0.05)
    assert np.all(np.abs(peak - expected_peak) < 0.5 * expected_errors)
    assert np.all(np.abs(peak - [reference.values[name] for name in free]) < 2 * errors)
    assert run(gibbs, reference, free, 20)[1] > 0.8


def test_the_references_kept_integrals_give_the_same_sums_with_no_integration(monkeypatch):
    bands = ("dirbe-12", "dirbe-25")
    tod = zd.simulate(None, DR2, days=2, rate=1, bands=bands, sky=2, static=1, seed=3)
    maps = {"sky": SkySetup(2, free_maps=bands), "static": StaticSetup(nside=1, bands=bands[1:])}
    gibbs, reference = adapted(
        Blocks.select(tod, client=False), ("cloud.i",), {"amplitudes", "static"}, **maps
    )
    exact = gibbs.steps["zodi"].exact
    with gibbs.sweep() as sweep:
        blocks, given = sweep.blocks(reference), (sweep.terms(reference), exact.surrogate.reference)
        afresh, with_columns = (blocks.reduce(sums, *given) for sums in (residual_sums, column_sums))
        monkeypatch.delattr("zododask.kernels.integrate.integrate")
        kept = blocks.reduce_beside(exact.integrals, lambda block, known: residual_sums(block, *given, known))
    for band in bands:
        for name in ("products", "by_sky", "by_solar"):
            np.testing.assert_array_equal(getattr(kept[band], name), getattr(afresh[band], name))
        for name in ("by_sky", "by_solar"):
            expected = getattr(with_columns[band], name)[:, -1:]
            np.testing.assert_allclose(getattr(kept[band], name), expected, rtol=1e-8, atol=1e-6)
