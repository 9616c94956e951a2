import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.io.dirbe.cio_files import quadcube_pixels
from zododask.io.dirbe.quadcube import N_PIXELS, SIDE, pixel_vectors

ARCSECOND = np.radians(1 / 3600)


def test_directions_match_the_reference_within_an_arcsecond(reference_data):
    table = np.loadtxt(reference_data / "quadcube_vectors.csv", delimiter=",", skiprows=1)
    assert len(table) == 300
    assert np.linalg.norm(pixel_vectors(table[:, 0]) - table[:, 1:], axis=1).max() < ARCSECOND


@given(st.lists(st.integers(0, N_PIXELS - 1), min_size=1, max_size=50))
def test_a_pixel_centre_projects_back_into_its_pixel(pixels):
    vectors = pixel_vectors(np.array(pixels))
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), 1)
    assert quadcube_pixels(vectors).tolist() == pixels


def test_the_corners_of_every_face_stay_on_that_face():
    corners = np.add.outer(np.arange(6) * SIDE**2, [0, 0x5555555, 0xAAAAAAA, 0xFFFFFFF]).ravel()
    vectors = pixel_vectors(corners)
    np.testing.assert_allclose(abs(vectors), 3**-0.5, atol=1e-4)
    assert np.array_equal(quadcube_pixels(vectors), corners)
