import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

from zododask.model.parameters import PHASE_PARAMETERS
from zododask.sampling.steps.zodi.hidden_lobe import HiddenLobe

MOVE = HiddenLobe.among([*PHASE_PARAMETERS, "albedo.a", "albedo.b", "albedo.c.1", "emissivity.cloud.c.1"])


def from_prior(rng):
    return np.r_[rng.uniform(-1, 1, 3), rng.dirichlet([1, 1, 1])[1:], rng.random(3), rng.uniform(0, 10)]


@given(st.integers(0, 10_000), st.integers(0, 2), st.floats(0.8, 1.2))
def test_the_map_has_its_inverse_and_its_jacobian(seed, lobe, scale):
    point = from_prior(np.random.default_rng(seed))
    found = MOVE.scaled(point, lobe, scale)
    assume(found and min(abs(found[0][lobe]), abs(point[lobe])) > 0.05)
    np.testing.assert_allclose(MOVE.scaled(found[0], lobe, 1 / scale)[0], point, rtol=1e-9)
    slopes = [(MOVE.scaled(point + step, lobe, scale)[0] - found[0]) / 1e-8 for step in 1e-8 * np.eye(9)]
    assert np.linalg.det(slopes) == pytest.approx(found[1], rel=1e-3)


def test_with_no_data_the_walk_keeps_the_prior():
    rng = np.random.default_rng(0)
    before = np.array([from_prior(rng) for _ in range(800)])
    after = np.array([MOVE.walk(point, lambda p: 0.0 if p[-1] <= 10 else np.inf, rng) for point in before])
    assert np.mean(after[:, 5] != before[:, 5]) > 0.95
    marginals = (
        [stats.uniform(-1, 2)] * 3 + [stats.beta(1, 2)] * 2 + [stats.uniform()] * 3 + [stats.uniform(0, 10)]
    )
    for values, marginal in zip(after.T, marginals, strict=True):
        assert stats.kstest(values, marginal.cdf).pvalue > 1e-3
