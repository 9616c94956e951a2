import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from zododask.sampling.chain.diagnostics import effective_size, r_hat

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import arviz


@given(st.integers(2, 5), st.integers(4, 300), st.floats(-0.8, 0.99), st.floats(0, 2), st.booleans())
def test_r_hat_and_ess_equal_those_of_arviz(chains, draws, memory, apart, repeats):
    rng = np.random.default_rng(draws)
    values = lfilter([1], [1, -memory], rng.standard_normal((chains, draws)))
    values += apart * np.arange(chains)[:, None]
    values = np.round(values, 1) if repeats else values
    assert r_hat(values) == pytest.approx(arviz.rhat(values))
    assert effective_size(values) == pytest.approx(arviz.ess(values))


def test_the_ess_of_an_autoregressive_chain_is_its_closed_form():
    values = lfilter([1], [1, -0.6], np.random.default_rng(0).standard_normal((4, 20_000)))
    assert effective_size(values) == pytest.approx(values.size * 0.4 / 1.6, rel=0.06)


def test_one_chain_that_drifts_has_a_high_r_hat():
    assert r_hat(np.linspace(0, 1, 100)[None]) > 1.5


@pytest.mark.parametrize("values", [np.ones((2, 50)), np.arange(6.0).reshape(2, 3), np.zeros((2, 0))])
def test_too_few_or_constant_draws_give_nan(values):
    assert np.isnan(r_hat(values)) and np.isnan(effective_size(values))
