import healpy as hp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from zododask.geometry.mollweide import project, unproject


@given(st.floats(0.01, 179.9) | st.floats(180.1, 359.9), st.floats(-89.5, 89.5))
def test_it_is_healpys_projection_and_can_be_undone(longitude, latitude):
    x, y = project(longitude, latitude)
    assert (x, y) == pytest.approx(
        hp.projector.MollweideProj().ang2xy(longitude, latitude, lonlat=True), abs=2e-3
    )
    assert unproject(x, y) == pytest.approx((longitude, latitude), abs=1e-6)


def test_the_poles_are_on_the_outline_and_the_corners_off_the_sky():
    np.testing.assert_allclose(project([0, 90], [90, -90]), [[0, 0], [1, -1]], atol=1e-3)
    assert np.isnan(unproject(1.9, 0.9)).all()
