import numpy as np
import pytest
from astropy.coordinates import get_body
from astropy.time import Time

import zododask as zd
from tests.io.dirbe.cio_files import (
    FIRST_DAY,
    LABELS,
    PLACEHOLDERS,
    atomic_seconds,
    cio_columns,
    day_times,
    gzipped,
    write_beam_table,
    write_cio,
    write_day,
)
from zododask.data.store.schema import FLAGS
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.geometry.frames import ecliptic_vectors
from zododask.geometry.scan import cobe_scan_with_attack
from zododask.geometry.times import offline
from zododask.io.dirbe.cio import read_cio
from zododask.io.dirbe.detectors import read_beam_offsets
from zododask.io.ingest.inputs import find_files
from zododask.io.seconds_since_1981 import seconds_to_mjd

pytestmark = pytest.mark.filterwarnings(PLACEHOLDERS)

BAND_6 = ("dirbe-25", "A")


def planet_direction(name, mjd):
    with offline():
        return ecliptic_vectors(get_body(name, Time(mjd, format="mjd"), ephemeris="builtin"))


def test_all_sixteen_detectors_come_back_in_time_order(tmp_path):
    tod = zd.ingest(write_day(tmp_path, 0), tmp_path / "tod.zarr")
    mjd = day_times(0)
    direction, attack = cobe_scan_with_attack(mjd)
    np.testing.assert_allclose(tod["mjd"], mjd, rtol=0, atol=1e-10)
    np.testing.assert_allclose(tod["direction"], direction, atol=np.radians(20 / 3600))
    np.testing.assert_allclose(tod["attack"], attack, atol=1e-4)
    assert tod["present"].sum("detector").values.tolist() == [3, 3, 3, 1, 1, 1, 1, 1, 1, 1]
    streams = tod["signal"].values[tod["present"].values]
    np.testing.assert_allclose(streams, np.add.outer(100 * np.arange(16), mjd % 1 * 24), rtol=1e-6)


def test_times_follow_astropy_across_the_leap_second_of_1989():
    seconds = atomic_seconds(np.array([47892.0]))[0] + np.arange(-90000, 3, 0.5)
    mjd = seconds_to_mjd(seconds)
    assert np.all(np.diff(mjd) > 0)
    np.testing.assert_allclose(atomic_seconds(mjd), seconds, rtol=0, atol=1e-5)


def test_each_condition_sets_its_own_flag(tmp_path):
    mjd = day_times(0, 20)
    columns = cio_columns(mjd, np.tile([0.0, 0, 1], (20, 1)), np.tile([1.0, 0, 0], (20, 1)))
    columns["RadZone"][:3] = 1, 2, 3
    columns["OA_Flags"][3:10] = 1 << np.arange(7)
    columns["Moon2LOS"][10:12] = 9.9, 10.1
    columns["Jup2LOS"][12:14] = 1.9, 2.1
    columns["Phot06"][14:17] = -16375, -16999, np.nan
    columns["XSNoise"][17:19] = 1 << LABELS.index("06"), -(2**15)
    columns["Pixel_no"][19] = -1
    samples = read_cio(write_cio(tmp_path / "day.fits", columns))
    expected = (
        "north_belt south_belt saa attitude_not_definitive attitude_coarse attitude_merged slewing "
        "special_pointing ascending leading moon - jupiter - "
        "bad_data bad_data bad_data excess_noise - bad_data"
    )
    assert samples.flag[BAND_6].tolist() == [FLAGS.get(name, 0) for name in expected.split()]
    assert samples.flag["dirbe-240", "A"][14:19].tolist() == [0, 0, 0, 0, FLAGS["excess_noise"]]
    assert np.flatnonzero(np.isnan(samples.signal[BAND_6])).tolist() == [14, 15, 16]


@pytest.mark.parametrize(("planet", "radius"), [("mars", 2), ("saturn", 1), ("mercury", 1)])
def test_planets_are_flagged_from_the_ephemeris_at_each_samples_time(tmp_path, planet, radius):
    mjd = day_times(100, 8)
    toward = planet_direction(planet, mjd)
    sideways = np.cross(toward, [0, 0, 1])
    sideways /= np.linalg.norm(sideways, axis=1, keepdims=True)
    angle = np.radians(radius + np.tile([-0.05, 0.05], 4))[:, None]
    columns = cio_columns(mjd, np.cos(angle) * toward + np.sin(angle) * sideways, sideways)
    assert read_cio(write_cio(tmp_path / "day.fits", columns)).flag[BAND_6].tolist() == [FLAGS[planet], 0] * 4


def test_storage_types_letter_case_and_gzip_make_no_difference(tmp_path):
    columns = cio_columns(day_times(0))
    columns["Phot06"] = np.arange(400, dtype=np.float32) / 4 + 10
    columns["Phot06"][7], columns["Moon2LOS"][5], columns["XSNoise"][3] = -16375, 8, 2048
    clean = read_cio(write_cio(tmp_path / "clean.fits", columns))
    columns["Phot06"] = np.where(columns["Phot06"] > 0, (columns["Phot06"] - 10) * 4, -99).astype(np.int16)
    columns["Moon2LOS"] = (columns["Moon2LOS"] * 2).astype(np.uint8)
    columns["PSubPos"] = columns["PSubPos"].view(np.int8).astype(np.int16)
    columns["XSNoise"] = columns["XSNoise"].astype(np.uint16)
    phot, moon = (list(columns).index(name) + 1 for name in ("Phot06", "Moon2LOS"))
    cards = {f"TSCAL{phot}": 0.25, f"TZERO{phot}": 10, f"TNULL{phot}": -99, f"TSCAL{moon}": 0.5}
    path = write_cio(
        tmp_path / "other.fits", {name.upper(): values for name, values in columns.items()}, cards
    )
    other = read_cio(gzipped(path))
    assert np.array_equal(other.direction, clean.direction)
    assert np.array_equal(other.signal[BAND_6], clean.signal[BAND_6], equal_nan=True)
    assert np.array_equal(other.flag[BAND_6], clean.flag[BAND_6])


def test_the_sentinel_of_nasas_software_is_bad_data_too(tmp_path):
    columns = cio_columns(day_times(0, 3))
    columns["Phot06"][:] = -16374, -16370, -16369
    signal = read_cio(write_cio(tmp_path / "day.fits", columns)).signal[BAND_6]
    np.testing.assert_array_equal(signal, [np.nan, np.nan, -16369])


def test_index_files_are_passed_over_in_a_folder_a_pattern_and_a_list(tmp_path):
    (folder := tmp_path / "cio").mkdir()
    day, pixels = write_day(folder, 0), np.arange(5, dtype=np.int32)
    index = write_cio(folder / "DIRBE_CIO_INDEX_P3B_90009.FITS", {"Pixel_no": pixels, "LastRow": pixels})
    packed = gzipped(index).rename(folder / "dirbe_cio_index_p3b_90010.fits.gz")
    for source in (folder, folder / "*", [index, day, packed]):
        assert find_files(source if isinstance(source, list) else [source]) == [day]
    with pytest.raises(ZododaskError, match=r"INDEX_P3B_90009.FITS: is an index, and holds no samples"):
        zd.ingest(index, tmp_path / "tod.zarr")


def test_the_moons_radius_is_an_option_by_band_that_a_store_remembers(tmp_path, cli):
    columns = cio_columns(day_times(0, 4))
    columns["Moon2LOS"][:] = 4, 9, 14, 16
    path, out = write_cio(tmp_path / "day.fits", columns), tmp_path / "tod.zarr"
    assert cli("ingest", path, "--out", out, "--moon-radius", "dirbe-4.9=15,dirbe-12=15,dirbe-60=5")[0] == 0
    near = (zd.open_tod(out)["flag"].sel(detector="A") & FLAGS["moon"] > 0).sum("time")
    assert near.values.tolist() == [2, 2, 2, 3, 3, 2, 1, 2, 2, 2]
    assert (read_cio(path, 15).flag["dirbe-2.2", "C"] & FLAGS["moon"] > 0).sum() == 3
    for radius, message in [
        (None, "moon_radius = dirbe-12=15, dirbe-4.9=15, dirbe-60=5, and this run has none"),
        (-1, "moon_radius: -1 is not a number of degrees"),
        ({"dirbe-5": 15}, "moon_radius: unknown band 'dirbe-5'"),
    ]:
        with pytest.raises(ZododaskError, match=message):
            zd.ingest(path, out, moon_radius=radius)


def test_rows_without_a_time_are_left_out_with_a_warning(tmp_path):
    columns = cio_columns(day_times(0))
    columns["Time"][:2] = np.nan, 0
    with pytest.warns(ZododaskWarning, match="2 of its rows have no valid Time"):
        tod = zd.ingest(write_cio(tmp_path / "day.fits", columns), tmp_path / "tod.zarr")
    assert tod.sizes["time"] == 398


def test_beam_offsets_are_stored_by_detector_and_range_of_days(tmp_path):
    rows = {"6": [("89345-90009", 1.5, -2.0), ("90010-90260", 3.0, 4.0)], "2B": [("89345-90260", -1.0, 0.5)]}
    tod = zd.ingest(
        write_day(tmp_path, 0), tmp_path / "tod.zarr", beams=write_beam_table(tmp_path / "b", rows)
    )
    assert tod["beam_start"].values.tolist() == [47871, FIRST_DAY + 1]
    for band, detector, along, across in [("dirbe-25", "A", [1.5, 3], [-2, 4]), ("dirbe-2.2", "B", -1, 0.5)]:
        stream = tod.sel(band=band, detector=detector)
        np.testing.assert_allclose(np.degrees(stream["beam_in_scan"]) * 60, along)
        np.testing.assert_allclose(np.degrees(stream["beam_cross_scan"]) * 60, across)


def test_a_beam_table_saved_another_way_reads_the_same_and_a_damaged_one_is_refused(tmp_path):
    path = write_beam_table(tmp_path / "beams.asc", {"6": [("89345-90260", 1.5, -2.0)]})
    text, clean = path.read_text(), read_beam_offsets(path)
    path.write_text(
        "\r\n".join(";".join(line.split()) for line in text.replace(".", ",").splitlines()), "utf-16"
    )
    assert read_beam_offsets(path) == clean
    path.write_text(text.replace("1.50", "x.50"))
    with pytest.raises(ZododaskError, match="line 31: expected a detector"):
        read_beam_offsets(path)
    path.write_text("\n".join(text.splitlines()[:-2]))
    with pytest.raises(ZododaskError, match="no row for detector 9, 10"):
        read_beam_offsets(path)


@pytest.mark.parametrize(
    "days", ["", "all", "89345-", "89345-9026", "89345-90999", "90260-89345", "89345 90260", "89345 to 90260"]
)
def test_a_detector_with_one_row_needs_no_regular_days(tmp_path, days):
    rows = {"9": [(days, 1.5, -2.0)], "10": [(days, -3.0, 0.0)]}
    offsets = read_beam_offsets(write_beam_table(tmp_path / "beams.asc", rows))
    found = np.degrees([offsets[band, "A"] for band in ("dirbe-140", "dirbe-240")])[:, :, 1:] * 60
    np.testing.assert_allclose(found, [[[1.5, -2]], [[-3, 0]]])


def test_a_beam_table_whose_rows_cannot_be_told_apart_or_lack_an_offset_is_refused(tmp_path):
    path = write_beam_table(tmp_path / "beams.asc", {"6": [("89345-90009", 1, 2), ("9001-90260", 3, 4)]})
    with pytest.raises(ZododaskError, match="line 32: detector 6 has several rows, so each needs days"):
        read_beam_offsets(path)
    path.write_text(write_beam_table(path, {"9": [("89345-90260", 1.5, 2)]}).read_text().replace("1.50", ""))
    with pytest.raises(ZododaskError, match="line 34: expected a detector"):
        read_beam_offsets(path)
