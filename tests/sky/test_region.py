import healpy as hp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import zododask as zd
from zododask.sky.region import REGION_NSIDE, mask_without

LON, LAT = hp.pix2ang(REGION_NSIDE, np.arange(12 * REGION_NSIDE**2), lonlat=True)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(-180, 359), st.integers(2, 179), st.integers(-90, 79), st.integers(2, 10), st.booleans())
def test_a_box_cuts_its_own_pixels_across_any_seam(west, width, south, height, clockwise):
    west, south = west + 0.013, south + 0.013
    east, north = (west + width) % 360, south + height
    corners = [(west, south), (east, south), (east, north), (west, north)][:: -1 if clockwise else 1]
    inside = ((LON - west) % 360 < width) & (south < LAT) & (north > LAT)
    np.testing.assert_array_equal(mask_without(corners, "galactic").keep, ~inside)


def test_edges_may_circle_a_pole_or_the_whole_sky():
    for sign in (1, -1):
        cap = mask_without([(lon, sign * 60.01) for lon in (45, 150, 270)[::sign]], "ecliptic")
        np.testing.assert_array_equal(cap.keep, sign * LAT < 60.01)
    band = mask_without([(-180, -10), (180, -10), (180, 10), (-180, 10)], "galactic")
    np.testing.assert_array_equal(band.keep, np.abs(LAT) > 10)


@pytest.mark.parametrize("frame", ["galactic", "equatorial", "solar"])
def test_regions_remove_the_samples_that_look_into_them(frame):
    tod = zd.simulate(None, days=3, rate=0.02, bands="dirbe-25").sel(band="dirbe-25", detector="A").compute()
    lat = tod.zd.coordinates(frame).lat.values
    selection = zd.Selection()
    for south, north in ((-40, -20), (10, 50)):
        selection = selection.without_region([(0, south), (360, south), (360, north), (0, north)], frame)
    left = zd.make_maps(tod, None, 1, "hits", selection=selection, client=False)[
        "hits", "dirbe-25"
    ].values.sum()
    outside = [
        np.count_nonzero((abs(lat + 30) > 10 + slack) & (abs(lat - 30) > 20 + slack)) for slack in (0.2, -0.2)
    ]
    assert outside[0] <= left <= outside[1] < 0.8 * lat.size
    assert len(selection.masks + selection.solar_masks) == 1


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        ([(0, 0), (1, 1)], "3 to 1,000 pairs"),
        ("here", "3 to 1,000 pairs"),
        ([(0, 0), (10, 0), (5, 120)], "latitudes within"),
        ([(0, 0), (10, 0), (5, np.nan)], "latitudes within"),
        ([(1, 1.01), (2, 1.01), (3, 1.01)], "too small"),
    ],
)
def test_a_bad_region_is_refused(corners, message):
    with pytest.raises(zd.ZododaskError, match=message):
        zd.Selection().without_region(corners)
