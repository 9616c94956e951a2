import numpy as np
import pytest

from tests.io.dirbe.cube_files import write_cube_map
from zododask.errors import ZododaskError
from zododask.io.dirbe.cube_map import read_cube_map, stated_band, stated_elongations


@pytest.mark.parametrize("frame", ["galactic", "ecliptic"])
def test_pixels_land_where_the_quadcube_package_puts_them(reference_data, tmp_path, frame):
    table = np.loadtxt(reference_data / "quadcube_vectors.csv", delimiter=",", skiprows=1)
    pixels, rows = np.unique(table[:, 0].astype(int) // 4**8, return_index=True)
    skymap = read_cube_map(write_cube_map(tmp_path / "map.fits", rows[::-1], 7, pixels=pixels[::-1]), frame)
    seen = np.flatnonzero(np.isfinite(skymap.values))
    cosines = np.sum(skymap.directions(seen) * table[skymap.values[seen].astype(int), -3:], axis=1)
    assert (skymap.nside, skymap.frame, skymap.unit) == (64, frame, "MJy/sr")
    assert seen.size == pytest.approx(2 * pixels.size, rel=0.1)
    assert np.degrees(np.arccos(cosines.min())) < 2.3  # the longest diagonal of a pixel


def test_sentinels_are_unseen(tmp_path):
    values = np.where(np.arange(384) < 64, -16375.0, -0.5)
    found = read_cube_map(write_cube_map(tmp_path / "map.fits", values, 4, "Photomet"), "ecliptic").values
    assert np.isnan(found[0]) and set(found[np.isfinite(found)]) == {-0.5}
    assert np.isnan(found).mean() == pytest.approx(1 / 6, abs=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "Phot04"}, "either Photomet or Resid; this has Pixel_no, Phot04"),
        ({"resolution": 15}, "PIXRESOL must be from 2 to 9"),
        ({"resolution": 2}, "Pixel_no lies outside 0 to 23"),
        ({"pixels": np.zeros(96)}, "one value for each pixel"),
    ],
)
def test_other_tables_are_refused_by_name(tmp_path, options, message):
    path = write_cube_map(tmp_path / "map.fits", np.ones(96), **{"resolution": 3} | options)
    with pytest.raises(ZododaskError, match=f"map.fits: .*{message}"):
        read_cube_map(path, "galactic")


def test_the_header_gives_the_band_and_the_elongations():
    bands = [stated_band({"PRODUCT": name}) for name in ("B1A_AAM", "B04_ZSMA", "B10_AAM", "DCAF_F1")]
    assert bands == ["dirbe-1.25", "dirbe-4.9", "dirbe-240", None]
    assert stated_elongations({"SOLELONG": "68-120 degrees"}) == (68, 120)
    assert stated_elongations({"SOLELONG": "ALL"}) == stated_elongations({}) == (0, 180)
