import numpy as np
import pytest

from tests.drifting import drift_root
from zododask.fitting.robust.drift_prior import DriftSpec, learn_priors
from zododask.likelihood.robust.drift import Knots, Wander

KNOTS, ERRORS = Knots.over(np.arange(48000, 48200)), (2e-4, 2e-3)


def learnt(gain, offset, /, seed=0, **stated):
    """The priors from a direct measurement of each knot's value, for drifts of these sizes."""
    rng = np.random.default_rng(seed)
    true = [rng.standard_normal(KNOTS.count) @ drift_root(KNOTS.mjd, rms, 4.0) for rms in (gain, offset)]
    errors = np.repeat(ERRORS, KNOTS.count)
    measured = rng.normal(np.concatenate(true), errors)
    return learn_priors(DriftSpec(**stated), "band", 0.2, KNOTS, np.diag(errors**-2), measured / errors**2)


def test_the_size_and_the_time_scale_of_a_drift_are_learnt():
    found = [learnt(0.01, 0.02, seed) for seed in range(6)]
    sizes = np.median([[prior.rms for prior in pair] for pair in found], axis=0)
    np.testing.assert_allclose(sizes, [0.01, 0.02], rtol=0.25)
    assert 2.5 < np.median([gain.days for gain, _ in found]) < 6


def test_a_drift_that_the_data_do_not_show_is_dropped():
    for seed in range(4):
        gain, offset = learnt(0.0, 0.02, seed)
        assert gain.rms == 0 < offset.rms


def test_what_is_stated_is_kept_and_the_rest_is_learnt():
    gain, offset = learnt(0.01, 0.02, gain={"band": 0.003, "all": 0.05}, days=4)
    assert gain == Wander(0.003, 4.0)
    assert (offset.days, offset.rms) == (pytest.approx(4), pytest.approx(0.02, rel=0.4))
