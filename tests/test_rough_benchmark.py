"""A short version of benchmarks/rough.py: a tenth of the samples, so the noise is √10 times as large."""

import numpy as np
import pytest

from benchmarks.rough import PAPER, RATE, fitted, rms, sampled

pytestmark = pytest.mark.filterwarnings("ignore::zododask.errors.ZododaskWarning")


@pytest.mark.parametrize(
    ("method", "missions"), [(fitted, 4), (lambda *args: sampled(*args, 5), 2)], ids=["fit", "chain"]
)
def test_robust_results_are_near_the_truth_and_their_quoted_errors_say_how_near(method, missions):
    misses, quoted = np.stack([method(seed, RATE / 10) for seed in range(missions)], axis=1)
    assert 0.6 < rms(misses / quoted, None) < 1.5
    assert rms(misses / PAPER, None) < 0.5 * np.sqrt(10)
