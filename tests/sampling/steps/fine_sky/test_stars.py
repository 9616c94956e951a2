from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sampling.dense import BANDS, DR2, assert_drawn_from, gaussian, problem
from tests.sampling.dense_fine import fine_sky, star_columns, stars
from zododask.sampling.gibbs.sampler import Gibbs
from zododask.sampling.settings.prior import Prior
from zododask.sampling.settings.setup import Setup
from zododask.sampling.steps.fine_sky import stars as star_step
from zododask.sky.profile import Beam


def sampler(listed, beams=None):
    levels = {band: Prior(problem(sky=True).truth.monopoles[band], 0.0) for band in BANDS}
    sky = fine_sky({}, beams, (), templates={}, monopoles=levels, stars=listed)
    return Gibbs(problem(sky=True).blocks, Setup(DR2, frozenset({"amplitudes"}), sky=sky))


def rest():
    p = problem(sky=True)
    return (p.data - p.light() - [[p.truth.monopoles[band]] for band in BANDS]) / p.sigma


@pytest.mark.parametrize(("fwhm", "patch", "scatter"), [(12, 10**6, 0), (18, 10**6, 0.3), (12, 700, 0)])
def test_the_stars_follow_the_dense_solution(fwhm, patch, scatter, monkeypatch):
    """With equal beams; with unequal ones, and less weight on the stars; and in patches."""
    monkeypatch.setattr(star_step, "PATCH_POINTINGS", patch)
    p, listed = problem(sky=True), replace(stars(), scatter=scatter)
    gibbs = sampler(listed, {"dirbe-60": Beam.gaussian(fwhm)} if fwhm != 12 else None)
    columns, known = star_columns(listed, (12, fwhm)), listed.catalog.measured
    peaks = np.pad(
        listed.catalog.flux * [Beam.gaussian(one).response[0] for one in (12, fwhm)], [(0, 0), (0, 1)]
    )
    root = (1 + (scatter / p.sigma) ** 2 * np.einsum("sb,sbn->bn", peaks, columns)).ravel() ** -0.5
    design = p.whitened(columns) * root[:, None]
    mean, covariance = gaussian(
        design, rest().ravel() * root - design @ known, np.where(known, 0.2, 1e4) ** -2
    )
    state, rng, draws = gibbs.initial, np.random.default_rng(0), []
    with gibbs.sweep() as sweep:
        for _ in range(330):
            state = star_step.draw_star_amplitudes(sweep, state, rng)
            draws.append(state["stars"])
    waited = np.mean(np.diff(draws, axis=0) == 0)
    assert 0.2 < waited < 0.7 if patch < 1000 else waited == 0
    assert_drawn_from(draws[40:], mean + known, covariance, independent=60 if waited else 150)


def test_the_bands_amplitude_follows_its_posterior_with_the_stars_integrated_out():
    """One band's amplitude times the stars' own: only the move along their product lets it mix."""
    p, listed = problem(sky=True), stars(Prior(1.0, low=0.01))
    catalog = replace(listed.catalog, flux=listed.catalog.flux[:, 1:], measured=np.ones(25, bool))
    gibbs = sampler(replace(listed, catalog=catalog, bands=("dirbe-60",), flux_error=1.0))
    design = star_columns(listed)[:, 1].T / p.sigma[1]
    values, axes = np.linalg.eigh(design.T @ design)
    grid, pull, ones = np.linspace(0.01, 8, 4000)[:, None], axes.T @ design.T @ rest()[1], axes.sum(axis=0)
    precision = grid**2 * values + 1
    log_density = 0.5 * np.sum((grid * pull + ones) ** 2 / precision - np.log(precision), axis=1)
    density = np.exp(log_density - log_density.max())
    mean = np.average(grid[:, 0], weights=density)
    assert density[-1] < 1e-4
    state, draws = gibbs.initial, []
    for seed in range(160):
        state, _ = gibbs.iterate(state, np.random.SeedSequence(seed))
        draws.append([state.values["stars.dirbe-60"]])
    variance = np.average((grid[:, 0] - mean) ** 2, weights=density)
    assert_drawn_from(draws[20:], [mean], np.array([[variance]]), independent=100)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 130), st.floats(0.005, 0.5), st.integers(0, 1000))
def test_every_point_of_a_disc_that_a_patch_claims_is_in_that_patch(count, radius, seed):
    rng = np.random.default_rng(seed)
    patches = star_step.Patches.random(count * star_step.PATCH_POINTINGS, rng)
    centres = rng.standard_normal((3000, 3))
    centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    across = np.cross(centres, rng.standard_normal((3000, 3)))
    rims = np.cos(radius) * centres + np.sin(radius) * across / np.linalg.norm(across, axis=1, keepdims=True)
    claimed = patches.of_discs(centres, radius)
    assert np.array_equal(claimed[claimed >= 0], patches.of(rims)[claimed >= 0])
    assert len(patches) >= count and patches.of(centres).max() < len(patches)
    assert np.mean(claimed < 0) < 2 * radius * np.sqrt(len(patches)) + 0.01
