import healpy as hp
import numpy as np
import pytest

from zododask.products.plot.sky_panels import mollweide_image
from zododask.sky.skymap import SkyMap


@pytest.mark.parametrize(
    ("frame", "position"), [("equatorial", (83.63, 22.01)), ("galactic", (184.56, -5.78))]
)
def test_a_source_is_drawn_where_healpy_projects_it(frame, position):
    values = np.zeros(12 * 64**2)
    values[hp.ang2pix(64, 83.63, 22.01, lonlat=True)] = 1
    image = mollweide_image(SkyMap(values, "equatorial"), frame)
    row, column = np.argwhere(image == 1).mean(axis=0) / image.shape
    expected = hp.projector.MollweideProj().ang2xy(*position, lonlat=True)
    assert (4 * column - 2, 2 * row - 1) == pytest.approx(expected, abs=0.015)
