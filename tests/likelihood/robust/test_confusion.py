import numpy as np

from zododask.likelihood.robust.confusion import pixel_variances


def test_pixels_that_stand_above_their_neighbours_get_their_larger_variance():
    rng, size = np.random.default_rng(0), 12 * 32**2
    starry = rng.random(size) < 0.15
    level, freedom = rng.normal(0, 0.1, size) + 3 * starry, np.full(size, 9)
    found = pixel_variances(level, rng.chisquare(freedom) * (1 + 1.5 * starry), freedom)
    assert abs(np.median(found[starry]) - 2.5) < 0.1
    assert 1 <= found.min() <= np.median(found[~starry]) < 1.05
    assert len(np.unique(found)) <= 48, "a weight must not follow its own pixel's residuals"


def test_few_samples_share_one_variance():
    found = pixel_variances(np.r_[np.nan, np.arange(47.0)], np.r_[0, np.full(47, 8.0)], np.r_[0, [4] * 47])
    np.testing.assert_array_equal(found, 2.0)
