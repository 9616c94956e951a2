import healpy as hp
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits

from zododask.errors import ZododaskError
from zododask.io.healpix import read_map, write_map
from zododask.sky.skymap import SkyMap

VALUES = np.where(np.arange(768) % 7, np.arange(768.0), np.nan)
STORED = np.nan_to_num(VALUES, nan=hp.UNSEEN)


@pytest.mark.parametrize("nest", [False, True])
@pytest.mark.parametrize("partial", [False, True])
@pytest.mark.parametrize(("name", "dtype"), [("map.fits", np.float64), ("map.fits.gz", np.float32)])
def test_every_form_that_healpy_writes_gives_the_same_map(tmp_path, nest, partial, name, dtype):
    stored = hp.reorder(STORED, r2n=True) if nest else STORED
    hp.write_map(str(tmp_path / name), stored, nest=nest, partial=partial, dtype=dtype, coord="E")
    skymap = read_map(tmp_path / name)
    np.testing.assert_array_equal(skymap.values, VALUES)
    assert (skymap.nside, skymap.frame) == (8, "ecliptic")


@pytest.mark.parametrize(
    ("code", "frame"), [("G", "galactic"), ("C", "icrs"), ("E", "barycentricmeanecliptic")]
)
def test_a_source_is_found_in_any_frame_and_nside(tmp_path, code, frame):
    source = SkyCoord(83.6, 22.0, unit="deg")
    values = np.zeros(12 * 24**2)
    values[hp.vec2pix(24, *source.transform_to(frame).cartesian.xyz.value)] = 1
    hp.write_map(tmp_path / "map.fits", values, coord=code, dtype=np.uint8, fits_IDL=False)
    direction = source.barycentricmeanecliptic.cartesian.xyz.value
    assert read_map(tmp_path / "map.fits").at(np.stack([direction, -direction])).tolist() == [1, 0]


@pytest.mark.parametrize("nside", [1, 10, 16])
def test_a_map_of_any_nside_is_written_and_read_back(tmp_path, nside):
    values = np.arange(12.0 * nside**2)
    write_map(tmp_path / "map.fits", SkyMap(values))
    np.testing.assert_array_equal(read_map(tmp_path / "map.fits").values, values)


def test_a_field_is_chosen_by_number_or_name(tmp_path):
    path = tmp_path / "map.fits"
    hp.write_map(path, [VALUES, 2 * VALUES], coord="G", column_names=["I", "HITS"], dtype=float)
    for field in (1, "hits"):
        np.testing.assert_array_equal(read_map(path, field=field).values, 2 * VALUES)
    with pytest.raises(ZododaskError, match="Did you mean HITS"):
        read_map(path, field="hit")


def test_a_bare_array_needs_its_frame_and_ordering(tmp_path):
    path = tmp_path / "map.fits"
    fits.writeto(path, hp.reorder(STORED, r2n=True))
    with pytest.raises(ZododaskError, match="frame="):
        read_map(path)
    with pytest.raises(ZododaskError, match="ordering="):
        read_map(path, "galactic")
    np.testing.assert_array_equal(read_map(path, "galactic", ordering="nested").values, VALUES)


def test_a_written_map_is_read_by_healpy_and_is_not_overwritten(tmp_path):
    path = tmp_path / "map.fits"
    write_map(path, SkyMap(VALUES, "equatorial"), "MJy/sr", {"MODEL": "café", "SEED": (3, "a comment")})
    values, header = hp.read_map(path, h=True)
    np.testing.assert_array_equal(values, STORED)
    assert [dict(header)[key] for key in ("COORDSYS", "TUNIT1", "SEED")] == ["C", "MJy/sr", 3]
    with pytest.raises(ZododaskError, match="already exists"):
        write_map(path, SkyMap(VALUES))
    with pytest.raises(ZododaskError, match="equatorial, but the frame given is galactic"):
        read_map(path, "galactic")


@pytest.mark.parametrize("name", ["map.fits", "map.fits.gz"])
@pytest.mark.parametrize("share", [0.0, 0.3, 0.7])
def test_a_file_cut_short_is_named(tmp_path, name, share):
    path = tmp_path / name
    write_map(path, SkyMap(np.random.default_rng(0).random(768)))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ZododaskError, match=r"map\.fits.*(truncated|cut short|not a FITS file)"):
        read_map(path)
