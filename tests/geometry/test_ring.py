import healpy as hp
import numpy as np
import pytest

from zododask.geometry.ring import ring_pixels


@pytest.mark.parametrize("nside", [1, 2, 8, 64, 256])
def test_the_pixels_are_those_of_healpy(nside):
    scattered = np.random.default_rng(nside).normal(size=(100_000, 3))
    centres = np.stack(hp.pix2vec(nside, np.arange(12 * nside**2)), axis=-1)
    vectors = np.concatenate([scattered, centres, np.eye(3), -np.eye(3)])
    np.testing.assert_array_equal(ring_pixels(vectors, nside), hp.vec2pix(nside, *vectors.T))
