import healpy as hp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j0

from zododask.errors import ZododaskError
from zododask.sky.profile import Beam, filtered, widening
from zododask.sky.stars import Stars


def test_a_gaussians_window_is_the_closed_form():
    expected = hp.gauss_beam(np.radians(0.7), 1535)
    np.testing.assert_allclose(Beam.gaussian(0.7).window(512), expected, atol=1e-4)


def test_dirbes_window_is_that_of_a_square_averaged_over_its_turns():
    side = np.radians(0.7) * (np.arange(400) - 199.5) / 400
    radius, multipoles = np.hypot(*np.meshgrid(side, side)), np.arange(0, 1536, 100)
    expected = [j0((multipole + 0.5) * radius).mean() for multipole in multipoles]
    np.testing.assert_allclose(Beam.dirbe().window(512)[multipoles], expected, atol=1e-4)
    assert Beam.dirbe().at(np.radians([0.0, 0.34, 0.5])) * np.radians(0.7) ** 2 == pytest.approx(
        [1, 1, 0], abs=1e-4
    )


def test_a_profile_of_any_scale_and_order_gives_its_own_beam():
    angle = np.linspace(2, 0, 300)
    beam = Beam.from_profile(angle, 7 * np.exp(-4 * np.log(2) * angle**2))
    np.testing.assert_allclose(beam.window(128), Beam.gaussian(1).window(128), atol=2e-4)


@pytest.mark.parametrize(
    ("angle", "response", "message"),
    [
        ([0, 1, 2], [0, -3, -30], "decibels"),
        ([-1, 0, 1], [0, 1, 0], "from the beam's centre"),
        ([0, 1, 2], [1, 0.9, 0.6], "stops before"),
        ([0, 1, 1, 2], [1, 0.5, 0.4, 0], "of its own"),
    ],
)
def test_a_table_that_is_no_profile_is_refused(angle, response, message):
    with pytest.raises(ZododaskError, match=message):
        Beam.from_profile(np.array(angle, float), np.array(response, float))


def test_filtering_takes_a_blob_from_one_beam_to_another_and_is_symmetric():
    def blob(fwhm):
        angle = np.arccos(np.column_stack(hp.pix2vec(32, np.arange(12 * 32**2))) @ [0.6, 0, 0.8])
        return 5 + Beam.gaussian(fwhm).at(angle)

    window = widening(Beam.gaussian(8), Beam.gaussian(12), 32)
    np.testing.assert_allclose(filtered(blob(8), window), blob(12), atol=2e-3 * blob(12).max())
    one, other = np.random.default_rng(0).standard_normal((2, 12 * 32**2))
    assert one @ filtered(other, window) == pytest.approx(other @ filtered(one, window), rel=1e-10)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.floats(0.3, 60), st.sampled_from([(0, 0, 1), (0, 0.01, -1), (-1, 0, 0), (1, 2, 3)]), st.integers(0, 99)
)
def test_star_light_is_the_sum_over_every_star(fwhm, centre, seed):
    """Also about the grid's poles, and across its seam."""
    rng, beams = np.random.default_rng(seed), {"a": Beam.gaussian(fwhm), "b": Beam.gaussian(fwhm / 2)}
    stars, rays = rng.normal(centre / np.linalg.norm(centre), np.radians(2 * fwhm), (2, 150, 3))
    stars, rays = (one / np.linalg.norm(one, axis=1, keepdims=True) for one in (stars, rays))
    flux, amplitude = rng.uniform(0, 1, (150, 2)), rng.uniform(0, 2, 150)
    light = Stars.of(stars, flux, beams).light(rays, ["a", "b", "c"], amplitude)
    angle = np.arccos(np.clip(rays @ stars.T, -1, 1))
    assert list(light) == ["a", "b"]
    for (band, beam), column in zip(beams.items(), flux.T, strict=True):
        expected = beam.at(angle) @ (column * amplitude)
        np.testing.assert_allclose(light[band], expected, atol=3e-4 * expected.max())
