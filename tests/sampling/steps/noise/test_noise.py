"""The noise step against dense Gaussian algebra, which uses no FFT."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from zododask.data.block import Block
from zododask.errors import ZododaskError
from zododask.sampling.settings.prior import Prior
from zododask.sampling.settings.setup import NoiseSetup
from zododask.sampling.steps.noise import gaps
from zododask.sampling.steps.noise.draw import day_slots, draw_noise
from zododask.sampling.steps.noise.gaps import fill_gaps
from zododask.sampling.steps.noise.spectrum import PRIOR_SAMPLES, draw_spectrum

BAND = "dirbe-240"


def block_of(valid, slots, n_slots, days, sigma=1.0):
    """The same pattern of samples on each of some days."""
    mjd = (48000 + np.arange(days)[:, None] + slots / n_slots).ravel()
    nothing = np.zeros((mjd.size, 3), np.float32)
    return Block(
        *(0, ((BAND, "A"),), mjd, np.arange(mjd.size), nothing, nothing, nothing),
        *(np.zeros((1, mjd.size), np.float32), np.tile(valid, days)[None], np.array([sigma])),
        *(48000 + np.arange(days), np.arange(days + 1) * slots.size, {}),
    )


def one_over_f_covariance(n, knee, alpha):
    """Of unit white level, for a day of n samples: a sum of cosines."""
    k = np.arange(1, n)
    power = (np.minimum(k, n - k) / 86400 / knee) ** alpha
    row = np.cos(2 * np.pi * np.outer(np.arange(n), k) / n) @ power / n
    return row[np.subtract.outer(np.arange(n), np.arange(n)) % n]


def gappy_day(n, sigma, knee, alpha, seed=0):
    """The slots that are stored (one gap), those among them that are valid (a mask), and their noise."""
    rng = np.random.default_rng(seed)
    covariance = sigma**2 * (one_over_f_covariance(n, knee, alpha) + np.eye(n))
    noise = np.linalg.cholesky(covariance) @ rng.standard_normal(n)
    slots = np.delete(np.arange(n), np.arange(n // 3, n // 2))
    valid = rng.random(slots.size) > 0.15
    return slots, valid, noise[slots] * valid


def chains(block, residual, start, setup, steps):
    """Every day is an independent chain on the same data."""
    rng, days = np.random.default_rng(1), block.days.size
    parameters = np.tile(start, (1, days, 1))
    for _ in range(steps):
        parameters, correlated = draw_noise(block, np.tile(residual, days)[None], parameters, setup, rng)
    return parameters[0], {stream: row.reshape(days, -1) for stream, row in correlated.items()}


def test_the_white_level_follows_its_inverse_chi_squared_posterior():
    slots, valid, residual = gappy_day(24, 3.0, 1e-9, -1.0)
    drawn, correlated = chains(block_of(valid, slots, 24, 4000, 2.0), residual, [2, 1, -1], NoiseSetup(), 1)
    squares = residual @ residual + PRIOR_SAMPLES * 2.0**2
    exact = stats.invgamma((valid.sum() + PRIOR_SAMPLES) / 2, scale=squares / 2)
    assert stats.kstest(drawn[:, 0] ** 2, exact.cdf).pvalue > 0.01
    assert correlated == {}


@pytest.mark.parametrize("correlated", [(), (BAND,)])
def test_a_day_with_no_valid_sample_draws_from_the_prior(correlated):
    block = block_of(np.zeros(8, bool), np.arange(8), 8, 2000, sigma=5.0)
    drawn, _ = chains(block, np.zeros(8), [1, 1e-3, -1.5], NoiseSetup(correlated), 1)
    assert stats.kstest(PRIOR_SAMPLES * 25 / drawn[:, 0] ** 2, stats.chi2(PRIOR_SAMPLES).cdf).pvalue > 0.01


@pytest.mark.parametrize(("n", "alpha"), [(40, -1.5), (41, -2.8), (40, -0.6)])
def test_gaps_are_drawn_from_the_dense_conditional(n, alpha):
    knee, rng = 1e-4, np.random.default_rng(2)
    slots, valid, residual = gappy_day(n, 1.0, knee, alpha)
    grid = np.full(n, np.nan)
    grid[slots[valid]] = residual[valid]
    seen, lost = ~np.isnan(grid), np.isnan(grid)
    full = one_over_f_covariance(n, knee, alpha) + np.eye(n)
    gain = full[np.ix_(lost, seen)] @ np.linalg.inv(full[np.ix_(seen, seen)])
    spread = full[np.ix_(lost, lost)] - gain @ full[np.ix_(seen, lost)]
    excess = np.append(0, (np.arange(1, n // 2 + 1) / 86400 / knee) ** alpha)

    filled = fill_gaps(np.tile(grid, (8000, 1)), np.tile(excess, (8000, 1)), rng)
    assert (filled[:, seen] == grid[seen]).all()
    unit = np.linalg.solve(np.linalg.cholesky(spread), (filled[:, lost] - gain @ grid[seen]).T)
    assert np.abs(unit.mean(axis=1)).max() < 4.5 / np.sqrt(8000)
    assert np.abs(np.cov(unit) - np.eye(lost.sum())).max() < 4.5 * np.sqrt(2 / 8000)


def test_gaps_that_do_not_converge_give_advice_that_can_be_followed(monkeypatch):
    monkeypatch.setattr(gaps, "conjugate_gradients", lambda *args: (None, False))
    with pytest.raises(ZododaskError, match=r"Narrow the priors.*then choose another output"):
        fill_gaps(np.array([[1.0, np.nan, 2.0, 0.0]]), np.ones((1, 3)), np.random.default_rng(0))


def test_the_realisation_has_the_dense_wiener_mean_and_covariance():
    n, knee, alpha, days = 30, 6e-5, -1.7, 6000
    slots, valid, residual = gappy_day(n, 2.0, knee, alpha)
    setup = NoiseSetup((BAND,), Prior(knee, 0), Prior(alpha, 0))
    drawn, correlated = chains(block_of(valid, slots, n, days), residual, [1, knee, alpha], setup, 12)
    prior = one_over_f_covariance(n, knee, alpha)[np.ix_(slots[valid], slots[valid])]
    wiener = prior @ np.linalg.inv(prior + np.eye(valid.sum()))
    errors = (correlated[0][:, valid] - wiener @ residual[valid]) / drawn[:, :1]
    unit = np.linalg.solve(np.linalg.cholesky(prior - wiener @ prior), errors.T)
    assert np.abs(unit.mean(axis=1)).max() < 4.5 / np.sqrt(days)
    assert np.abs(np.cov(unit) - np.eye(valid.sum())).max() < 4.5 * np.sqrt(2 / days)
    assert not correlated[0][:, ~valid].any()
    assert (drawn[:, 1:] == [knee, alpha]).all()


def test_sigma_knee_and_slope_follow_the_dense_posterior_of_the_valid_samples():
    n, days = 64, 1500
    slots, valid, residual = gappy_day(n, 2.0, 8e-5, -1.8)
    setup = NoiseSetup((BAND,), Prior(1e-4, 2e-4, 1e-5, 1e-3), Prior(-1.5, 1.0, -3.0, -0.5))
    drawn, _ = chains(block_of(valid, slots, n, days, 1.5), residual, [1, 2e-5, -1], setup, 30)

    seen, data, freedom = np.ix_(slots[valid], slots[valid]), residual[valid], valid.sum() + PRIOR_SAMPLES
    middles, rows = (np.arange(40) + 0.5) / 40, []
    for alpha in -3 + 2.5 * middles:
        shape = one_over_f_covariance(n, 1.0, alpha)[seen]
        for knee in 1e-5 * 100**middles:
            covariance = shape * knee**-alpha + np.eye(data.size)
            squares = data @ np.linalg.solve(covariance, data) + PRIOR_SAMPLES * 1.5**2
            pulls = ((knee - 1e-4) / 2e-4) ** 2 + (alpha + 1.5) ** 2
            weight = np.exp(-(np.linalg.slogdet(covariance)[1] + freedom * np.log(squares) + pulls) / 2)
            rows.append([weight, freedom / squares, np.log(knee), alpha])
    weights, *columns = np.array(rows).T
    found = [drawn[:, 0] ** -2, np.log(drawn[:, 1]), drawn[:, 2]]
    for k, (values, column) in enumerate(zip(found, columns, strict=True)):
        mean = np.average(column, weights=weights)
        assert abs(values.mean() - mean) < 4 * values.std() / np.sqrt(days)
        if k:
            assert values.var() == pytest.approx(np.average((column - mean) ** 2, weights=weights), rel=0.15)


@pytest.mark.parametrize("free_slope", [True, False])
def test_one_draw_from_afar_follows_the_posterior_of_a_long_day(free_slope):
    n, days, rng = 8640, 600, np.random.default_rng(0)
    frequency = np.fft.rfftfreq(n, 10.0)
    level = 1 + np.append(0, (frequency[1:] / 5e-3) ** -1.5)
    power = np.abs(np.fft.rfft(rng.standard_normal(n), norm="ortho")) ** 2 * level
    setup = NoiseSetup((BAND,)) if free_slope else NoiseSetup((BAND,), alpha=Prior(-1.5, 0.0))
    start = np.tile([1.0, 1e-4, -1.5], (days, 1))
    drawn = draw_spectrum(np.tile(power, (days, 1)), frequency, n, start, 1.0, setup, rng)

    both_signs, rows = np.abs(np.fft.fftfreq(n, 1 / n)).round().astype(int)[1:], []
    for alpha in np.linspace(-1.9, -1.1, 41) if free_slope else [-1.5]:
        for log_knee in np.log(5e-3) + np.linspace(-0.5, 0.5, 41):
            shape = 1 + (frequency[both_signs] / np.exp(log_knee)) ** alpha
            squares = power[0] + (power[both_signs] / shape).sum() + PRIOR_SAMPLES
            rows.append([np.log(shape).sum() + (n + PRIOR_SAMPLES) * np.log(squares), log_knee, alpha])
    chi2, *columns = np.array(rows).T
    weights = np.exp((chi2.min() - chi2) / 2)
    for values, column in list(zip([np.log(drawn[:, 1]), drawn[:, 2]], columns, strict=True))[
        : 1 + free_slope
    ]:
        mean = np.average(column, weights=weights)
        variance = np.average((column - mean) ** 2, weights=weights)
        assert abs(values.mean() - mean) < 4 * np.sqrt(variance / days)
        assert values.var() == pytest.approx(variance, rel=0.2)


def test_a_far_start_finds_the_simulators_noise_through_a_mask():
    from zododask.data.simulate.mission import Simulation

    simulation = Simulation.of(days=12, rate=0.1, bands=BAND, correlated_noise={BAND: (0.01, -2.0)})
    n, sigma = 8640, simulation.truth.white_noise[BAND]
    valid = (np.arange(n) % 600 > 100) & (np.arange(n) % 7 > 0)
    block = block_of(valid, np.arange(n), n, 12, sigma)
    residual = np.concatenate([simulation.noise(BAND, day, n) * valid for day in range(12)])[None]
    parameters, rng = np.tile([sigma, 1e-4, -1.0], (1, 12, 1)), np.random.default_rng(0)
    for _ in range(15):
        parameters, correlated = draw_noise(block, residual, parameters, NoiseSetup((BAND,)), rng)
    np.testing.assert_allclose(parameters[0].mean(axis=0), [sigma, 0.01, -2.0], rtol=0.04)
    assert (residual[0] - correlated[0])[block.valid[0]].std() == pytest.approx(sigma, rel=0.02)


@given(st.lists(st.floats(0, 1, exclude_max=True), min_size=1, max_size=40))
def test_samples_at_any_times_get_slots_of_their_own(times):
    slot, n_slots, seconds = day_slots(48000 + np.sort(times), np.array([0, len(times)]))
    assert slot[0] == 0 and (np.diff(slot) > 0).all() and slot[-1] < n_slots and seconds > 0
