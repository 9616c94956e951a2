import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.drifting import drift_root, hats
from zododask.likelihood.robust.drift import Drift, DriftModel, DriftSums, Knots, Wander, drift_columns

STREAMS = [("a band", "A"), ("a band", "B"), ("other", "A")]
SEEDS = st.integers(0, 2**32 - 1)


@given(st.integers(1, 4000))
def test_the_knots_span_the_days_and_stay_few(days):
    knots = Knots.over(np.array([48000, 48000 + days - 1]))
    np.testing.assert_allclose(knots.mjd[[0, -1]], [48000, 48000 + days], rtol=1e-14)
    assert 17 <= knots.count <= 201


@given(st.floats(1e-4, 10), st.floats(0.3, 100), st.floats(1, 12))
def test_the_prior_has_its_stated_rms_and_spectrum(rms, days, slope):
    knots = Knots.over(np.arange(48000, 48060))
    root = DriftModel(knots, STREAMS, {"other": (Wander(rms, days, slope), Wander(0.0))}).root("other")
    covariance, expected = root @ root.T, drift_root(knots.mjd, rms, days, slope)
    np.testing.assert_allclose(covariance[:31, :31], expected.T @ expected, atol=1e-9 * rms**2)
    np.testing.assert_allclose(np.trace(covariance) / 31, rms**2)


@given(SEEDS, st.sampled_from([1, 3, 500]))
def test_the_columns_and_their_sums_are_those_of_dense_matrices(seed, n_pixels):
    rng, knots = np.random.default_rng(seed), Knots.over(np.arange(48000, 48040))
    mjd = np.sort(np.r_[48000, rng.uniform(48000, 48040, 98), 48040])
    template, weight, pixel = rng.uniform(1, 9, 100), rng.uniform(0, 2, 100), rng.integers(n_pixels, size=100)
    own = hats(knots.mjd, mjd)
    dense = np.vstack([0 * own, 0 * own, own * template, own]).T
    columns = drift_columns(knots, STREAMS, STREAMS[1], mjd, template)
    sums = DriftSums.of(columns, weight, pixel, n_pixels)
    np.testing.assert_allclose(columns.toarray(), dense, atol=1e-9)
    np.testing.assert_allclose(sums.products.toarray(), dense.T * weight @ dense, atol=1e-7)
    np.testing.assert_allclose(sums.by_sky.toarray(), np.eye(n_pixels)[pixel].T * weight @ dense, atol=1e-8)


@given(SEEDS)
def test_a_stored_drift_undoes_itself_and_leaves_other_times_and_streams_alone(seed):
    rng, knots = np.random.default_rng(seed), Knots.over(np.arange(48000, 48040))
    values = dict(zip(STREAMS, rng.normal(0, 0.01, (3, 2, knots.count)), strict=True))
    drift = Drift.from_dataset(Drift(knots, values).dataset())
    mjd, signal = rng.uniform(48000, 48040, 50), rng.uniform(1, 50, 50)
    gain, offset = values[STREAMS[1]] @ hats(knots.mjd, mjd)
    np.testing.assert_allclose(drift.removed(STREAMS[1], mjd, (1 + gain) * signal + offset), signal)
    np.testing.assert_array_equal(drift.removed(STREAMS[1], mjd + 41, signal), signal)
    np.testing.assert_array_equal(drift.removed(("other", "C"), mjd, signal), signal)
