import shutil

import h5py
import healpy
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given
from hypothesis import strategies as st

import zododask as zd
from tests.io.commander.commander_files import galactic_pixels, huffman_code, write_commander
from tests.io.dirbe.cio_files import PLACEHOLDERS
from zododask.data.selection import plan_blocks
from zododask.data.store import store_ephemeris
from zododask.data.store.schema import FLAGS, VARIABLES
from zododask.errors import ZododaskError
from zododask.geometry.frames import ecliptic_vectors
from zododask.geometry.scan import cobe_scan_with_attack
from zododask.io.commander.file import decode_huffman, read_contents, read_detector

pytestmark = pytest.mark.filterwarnings(PLACEHOLDERS)

ARCMINUTE = np.radians(1 / 60)


@pytest.fixture
def written(reference_data):
    """The file made by Commander's own writer, and the values that went into it."""
    path = reference_data / "commander" / "DIRBE_06_nside512_V18.h5"
    return path, pd.read_csv(path.with_suffix(".csv"))


def pointing(start, along=0.0, across=0.0, n=4000):
    direction, attack = cobe_scan_with_attack(start + np.arange(n) / 8 / 86400)
    return direction + ARCMINUTE * (along * attack + across * np.cross(direction, attack))


def detector(start, level, along=0.0, across=0.0, n=4000):
    tod, pixel, flag = (
        np.full(n, float(level)),
        galactic_pixels(pointing(start, along, across, n)),
        np.zeros(n, int),
    )
    tod[100:150], pixel[100:150], flag[100:150] = -16375, 0, 16  # a gap, filled as Commander's writer does
    return tod, pixel, flag


@given(st.lists(st.integers(-(2**40), 2**40) | st.integers(0, 3), min_size=1, max_size=200))
def test_any_integers_survive_huffman_coding(values):
    (packed,), tree, symbols = huffman_code(np.array(values))
    assert decode_huffman(packed, tree, symbols, len(values)).tolist() == values


def test_a_code_of_the_wrong_length_or_with_a_broken_tree_is_refused():
    (packed,), tree, symbols = huffman_code(np.arange(100) ** 2)
    for arguments in [
        (packed[:-9], tree, symbols, 100),
        (packed, tree, symbols, 99),
        (packed, tree + 5, symbols, 100),
    ]:
        with pytest.raises(ValueError, match=r"value|tree"):
            decode_huffman(*arguments)


def test_the_file_from_commanders_writer_reads_back_exactly(written):
    path, truth = written
    scans = [read_detector(scan, "06_A") for scan in read_contents(path).scans]
    assert np.array_equal(np.concatenate([scan.pixel for scan in scans]), truth["pixel"])
    assert np.array_equal(np.concatenate([scan.flag for scan in scans]), truth["flag"])
    # The table gives six decimals.
    np.testing.assert_allclose(
        np.concatenate([scan.tod for scan in scans]), truth["tod"], rtol=0, atol=5.01e-7
    )


def test_its_store_has_the_times_directions_flags_and_positions(written, tmp_path, cli):
    path, truth = written
    code, out, _ = cli("ingest", path, "--out", tmp_path / "tod.zarr")
    assert code == 0 and "convention assumed" in out and "dirbe-25" in out
    tod = zd.open_tod(tmp_path / "tod.zarr").isel(band=0, detector=0)
    np.testing.assert_allclose(tod["mjd"], truth["mjd"], rtol=0, atol=1e-9)
    assert np.array_equal(tod["flag"], truth["flag"])
    np.testing.assert_allclose(tod["signal"], truth["tod"].where(truth["tod"] > -16375), rtol=2e-7)
    sky = SkyCoord(*healpy.pix2ang(512, truth["pixel"].to_numpy(), lonlat=True), unit="deg", frame="galactic")
    np.testing.assert_allclose(tod["direction"], ecliptic_vectors(sky), atol=1e-7)
    with h5py.File(path) as file:
        scan = file["000002/common"]
        observer, _ = store_ephemeris(tod).at(np.array([scan["time"][0], scan["time_end"][0]]))
        np.testing.assert_allclose(observer, [scan["satpos"][()], scan["satpos_end"][()]], atol=1e-12)


def test_only_bits_0_to_12_are_cut(tmp_path):
    tod, pixel, _ = detector(47900.25, 5, n=30)
    path = write_commander(tmp_path / "6.h5", {47900.25: {"06_A": (tod, pixel, 1 << np.arange(30))}})
    (block,) = plan_blocks(zd.ingest(path, tmp_path / "tod.zarr"))
    assert block.compute(scheduler="synchronous").sample.tolist() == list(range(13, 30))


def test_radiation_zones_have_the_bits_that_commanders_writer_sets(tmp_path):
    def day(start):
        tod, pixel, _ = detector(start, 5, n=4)
        return write_commander(tmp_path / f"{start}.h5", {start: {"06_A": (tod, pixel, 1 << np.arange(4))}})

    # Earlier releases named the bits as the team's table does. Adding a day corrects the names.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("zododask.io.commander.plan.FLAG_ATTRS", VARIABLES["flag"].attrs)
        zd.ingest(day(47900.25), tmp_path / "tod.zarr")
    tod = zd.ingest(day(47901.25), tmp_path / "tod.zarr", client=False)
    for name, bit in {"north_belt": 1, "south_belt": 2, "saa": 3, "excess_noise": 3}.items():
        block = plan_blocks(tod, zd.Selection(flags=[name]))[0].compute(scheduler="synchronous")
        assert set(range(4)) - set(block.sample.tolist()) == {bit}, name


def test_bandpass_averages_are_converted_by_the_integral_of_the_response(reference_data, tmp_path):
    lines = (reference_data / "dirbe_spectral_response.txt").read_text().splitlines()
    table = np.array(
        [line.split() for line in lines if len(line.split()) == 11 and "." in line.split()[1]], float
    )
    wavelength, response = table[:, 0], table[:, 6]
    factor = np.trapezoid(response * wavelength / 25, 1 / wavelength) / np.trapezoid(response, 1 / wavelength)
    values, pixel, flag = detector(47900.25, 30, n=200)
    path = write_commander(tmp_path / "6.h5", {47900.25: {"06_A": (values * factor, pixel, flag * 0)}})
    signal = zd.ingest(path, tmp_path / "tod.zarr", convention="average")["signal"].values.ravel()
    assert abs(factor - 1) > 0.1
    np.testing.assert_allclose(signal, np.where(values > 0, 30, np.nan), rtol=1e-3)


def test_band_files_share_one_store_and_each_detector_keeps_its_pointing(tmp_path):
    days, offsets = (47900.25, 47901.25), {"01_A": (0, 0), "01_B": (2, -1), "06_A": (-5, 3)}
    near = {
        day: {name: detector(day, k, *offsets[name]) for k, name in enumerate(["01_A", "01_B"])}
        for day in days
    }
    far = {days[1]: {"06_A": detector(days[1], 6, *offsets["06_A"])}}
    paths = write_commander(tmp_path / "6.h5", far), write_commander(tmp_path / "1.h5", near)
    tod = zd.ingest(paths, tmp_path / "tod.zarr", client=False)
    assert tod["band"].values.tolist() == ["dirbe-1.25", "dirbe-25"] and tod.sizes["time"] == 8000
    assert tod["signal"].isel(time=4000).values.tolist()[0] == [0, 1]
    assert np.all(tod["flag"].sel(band="dirbe-25", detector="A")[:4000] == FLAGS["bad_data"])
    stream = tod.sel(band="dirbe-25", detector="A").isel(beam_period=1)
    measured = np.array([stream["beam_in_scan"], stream["beam_cross_scan"]]) / ARCMINUTE
    np.testing.assert_allclose(measured, offsets["06_A"], atol=0.2)
    block = plan_blocks(tod, bands="dirbe-25")[-1].compute(scheduler="synchronous")
    error = block.direction - pointing(days[1], *offsets["06_A"])[block.sample - 4000]
    # What is left is the rounding to pixels of 6.9 arcminutes.
    assert np.sqrt(np.mean(np.sum(error**2, axis=1))) < 3.2 * ARCMINUTE


def test_a_scan_that_runs_a_little_into_the_next_loses_no_sample(tmp_path):
    starts = 47900.25, 47900.25 + 3990 / 8 / 86400
    path = write_commander(
        tmp_path / "6.h5", {start: {"06_A": detector(start, k)} for k, start in enumerate(starts)}
    )
    tod = zd.ingest(path, tmp_path / "tod.zarr")
    assert np.all(np.diff(tod["mjd"]) >= 0)
    assert tod["signal"].values.ravel()[3995:4005].tolist() == [0] * 5 + [1] * 5


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({47900.25: {"06_A": (47900.25, 0, 0, 0, 400)}}, "1990-01-09 06:00 is given twice"),
        ({47900.25: {"07_A": (47900.25, 0, 0, 0, 300)}}, "not sampled at the same times"),
        ({47900.25: {"07_A": (47905.25, 0, 0, 0, 400)}}, "cannot share a pointing"),
        ({47900.25: {"27M": (47900.25, 0, 0, 0, 400)}}, "Say which band"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(tmp_path, other, message):
    one = write_commander(tmp_path / "a.h5", {47900.25: {"06_A": detector(47900.25, 0, n=400)}})
    scans = {start: {name: detector(*made) for name, made in scan.items()} for start, scan in other.items()}
    with pytest.raises(ZododaskError, match=message):
        zd.ingest([one, write_commander(tmp_path / "b.h5", scans)], tmp_path / "tod.zarr")
    assert not (tmp_path / "tod.zarr").exists()


def test_damage_is_reported_with_file_and_field(written, tmp_path):
    path = shutil.copyfile(written[0], tmp_path / "6.h5")
    with h5py.File(path, "r+") as file:
        del file["000002/06_A/pix"]
    with pytest.raises(ZododaskError, match=r"6.h5: /000002/06_A/pix is missing"):
        zd.ingest(path, tmp_path / "tod.zarr", client=False)
    path.write_bytes(path.read_bytes()[:30000])
    with pytest.raises(ZododaskError, match=r"6.h5: the file is truncated"):
        zd.ingest(path, tmp_path / "tod.zarr", client=False)
