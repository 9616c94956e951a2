import gzip

import numpy as np
import pytest

import zododask as zd
from tests.io.dirbe.test_cio import planet_direction
from tests.io.iras.zohf_files import (
    BANDS,
    angles,
    angles_of_1950,
    write_empty_sop,
    write_zohf,
    zohf_columns,
    zohf_lines,
)
from zododask.data.store.schema import FLAGS
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.io.ingest.inputs import common_format, find_files
from zododask.io.iras.zohf import check_zohf, read_zohf

MOON = dict.fromkeys(BANDS, 10)


@pytest.fixture(scope="module")
def made():
    return zohf_columns(64, 200, step=32)


@pytest.fixture
def columns(made):
    return {name: values.copy() for name, values in made[0].items()}


def failures(path):
    return {finding.subject: finding.text for finding in check_zohf(path, MOON) if finding.failed}


def test_a_folder_of_sops_becomes_a_store_in_j2000_and_mjy_per_sr(made, tmp_path, cli):
    columns, mjd, direction = made
    (folder := tmp_path / "zohf").mkdir()
    write_zohf(folder / "sop064", columns)
    write_empty_sop(folder / "sop053", 53)
    (folder / "README").write_text("The files of 1983.\n")
    code, out, error = cli("ingest", folder, "--out", tmp_path / "tod.zarr")
    assert code == 0 and "Ingested 1 file." in out and "B1950" in out and "warning" not in error
    assert "Checks of sop064:" in out and out.count("\n  ok ") == 3
    tod = zd.open_tod(tmp_path / "tod.zarr")
    assert tod["band"].values.tolist() == BANDS
    np.testing.assert_allclose(tod["mjd"], mjd, rtol=0, atol=0.5 / 86400)
    # Each angle is rounded to 0.01°, and each brightness to four digits.
    assert np.degrees(np.linalg.norm(tod["direction"].values - direction, axis=1)).max() < 0.0075
    np.testing.assert_allclose(tod["signal"][:, 0], [columns[band] / 1e6 for band in BANDS], rtol=5.01e-4)


def test_the_published_geometry_of_a_real_scan_has_the_equinox_of_1950(tmp_path):
    # The Planetary Data System's label of SOP 164, OBS 21 has this time, elongation and solar longitude.
    row = [164, 21, 72315629, 90, 87.734811, 0, 26.927126 + 87.734811, 3e7, 7e7, 2e7, 1e7]
    path = write_zohf(tmp_path / "sop164", {field: np.array([value]) for field, value in enumerate(row)})
    assert check_zohf(path, MOON)[0].passed


def test_coordinates_of_another_equinox_are_a_warning(made, columns, tmp_path):
    columns["latitude"], columns["longitude"] = angles(*made[2].T)
    with pytest.warns(ZododaskWarning, match=r"Elongation: 95 % are within 0\.[67]\d°.* equinox B1950"):
        zd.ingest(write_zohf(tmp_path / "sop064", columns), tmp_path / "tod.zarr")


def test_other_units_and_a_missing_band_fail_their_checks(columns, tmp_path):
    columns["iras-60"] /= 1e6
    columns["iras-100"][:150] = 0
    found = failures(write_zohf(tmp_path / "sop064", columns))
    assert list(found) == ["Flagged share", "Brightness over k98"]
    assert "iras-100 (bad_data 75 %" in found["Flagged share"]
    assert "iras-60 is not within" in found["Brightness over k98"]


def test_missing_values_the_moon_and_planets_are_flagged(columns, made, tmp_path):
    columns = {name: values[:7] for name, values in columns.items()}
    toward = np.tile([0.0, 0, 1], (7, 1))
    toward[3], toward[4:] = planet_direction("saturn", made[1][3:4]), planet_direction("moon", made[1][4:7])
    columns["latitude"], columns["longitude"] = angles_of_1950(toward)
    columns["latitude"][4:] += 9.8, 10.2, 15.2
    columns["iras-12"][:2] = 0, -1e6
    lines = zohf_lines(columns)
    lines[2] = lines[2][:40] + "*" * 10 + lines[2][50:]
    (path := tmp_path / "sop064").write_text("\n".join(lines))
    samples, moon = read_zohf(path, {"iras-25": 15}), FLAGS["moon"]
    assert samples.flag["iras-12", "A"].tolist() == [*[FLAGS["bad_data"]] * 3, FLAGS["saturn"], moon, 0, 0]
    assert samples.flag["iras-25", "A"].tolist() == [0, 0, 0, FLAGS["saturn"], moon, moon, 0]
    assert np.flatnonzero(np.isnan(samples.signal["iras-12", "A"])).tolist() == [0, 1, 2]


SAVED_ANOTHER_WAY = {
    "tape": lambda lines: "".join(lines).encode() + b"\0" * 100,
    "windows": lambda lines: "\r\n".join(lines).encode("utf-16"),
    "gzipped": lambda lines: gzip.compress("\n".join(lines).encode()),
    "stripped": lambda lines: "\n\n".join(line.strip() for line in ["# SOP 64", *lines]).encode(),
    "reversed": lambda lines: "\n".join(lines[::-1]).encode(),
    "hundredths": lambda lines: "\n".join(f"{line[:6]}{line[8:16]}00{line[16:]}" for line in lines).encode(),
}


@pytest.mark.parametrize("way", SAVED_ANOTHER_WAY)
def test_a_file_saved_another_way_reads_the_same(columns, tmp_path, way):
    clean = read_zohf(write_zohf(tmp_path / "clean", columns))
    (path := tmp_path / "other").write_bytes(SAVED_ANOTHER_WAY[way](zohf_lines(columns)))
    assert common_format([path]).name == "IRAS ZOHF"
    other = read_zohf(path)
    assert np.array_equal(other.mjd, clean.mjd) and np.array_equal(other.direction, clean.direction)
    assert np.array_equal(list(other.signal.values()), list(clean.signal.values()))


DAMAGE = {
    "line 200: is not a ZOHF record: it has 79 characters": lambda text: text[:-2],
    "line 1: is not a ZOHF record: it should begin with SOP": lambda text: "SOP OBS UTCS\n" + text,
    "line 2: is not a ZOHF record: the brightness of iras-25": lambda text: f"{text[:133]} {text[134:]}",
    r"UTCS is \d+, which in seconds since 1981 is not the date of SOP 364": lambda text: text.replace(
        " 64  7", "364  7"
    ),
}


@pytest.mark.parametrize("message", DAMAGE)
def test_damage_is_reported_with_its_line_and_no_store_is_begun(columns, tmp_path, message):
    path = write_zohf(tmp_path / "sop064", columns)
    path.write_text(DAMAGE[message](path.read_text()))
    with pytest.raises(ZododaskError, match=f"sop064[,:] {message}"):
        zd.ingest(path, tmp_path / "tod.zarr")
    assert list(tmp_path.iterdir()) == [path]


def test_an_unrecognisable_file_among_the_sops_of_a_folder_is_not_passed_over(columns, tmp_path):
    write_zohf(tmp_path / "sop064.txt", columns)
    (tmp_path / "sop063.txt").touch()
    with pytest.raises(ZododaskError, match=r"sop063.txt: the file is empty"):
        common_format(find_files([tmp_path]))


def test_repeated_records_and_those_without_a_time_or_direction_are_left_out(columns, tmp_path):
    columns["utcs"][0], columns["latitude"][1] = 0, 99.99
    lines = zohf_lines(columns)
    (path := tmp_path / "sop064").write_text("\n".join([*lines, lines[5]]))
    with pytest.warns(ZododaskWarning, match="3 of its records are repeats or have no valid time"):
        assert zd.ingest(path, tmp_path / "tod.zarr").sizes["time"] == 198
