"""A short version of benchmarks/calibration.py."""

import numpy as np
from scipy import stats

from benchmarks.calibration import LEVELS, covered, interval


def test_the_intervals_of_independent_draws_have_their_stated_rate():
    rng = np.random.default_rng(0)
    for draws in (5, 80):
        for level in LEVELS:
            ends = np.array([interval(row, level) for row in rng.standard_normal((400, draws))])
            assert abs(np.diff(stats.norm.cdf(ends)).mean() - level) < 0.03


def test_the_exact_samplers_intervals_cover_the_truth():
    hits = np.array([covered("exact", seed, draws=20) for seed in range(24)])
    for level, by_parameter in zip(LEVELS, hits.sum(axis=0), strict=True):
        assert stats.binomtest(by_parameter.sum(), hits[:, 0].size, level).pvalue > 0.01
