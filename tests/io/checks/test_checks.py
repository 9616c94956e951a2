"""Each check of CIO and Commander files passes a sound file, and fails one that has its fault."""

import h5py
import healpy
import numpy as np
import pytest

import zododask as zd
from tests.io.commander.commander_files import galactic_pixels, write_commander
from tests.io.dirbe.cio_files import LABELS, cio_columns, write_cio
from tests.io.dirbe.test_cio import planet_direction
from zododask.geometry.observers import earth_position
from zododask.geometry.scan import cobe_scan_with_attack
from zododask.io.commander.plan import plan_commander
from zododask.io.dirbe.cio import plan_cio
from zododask.io.parts import Tasks
from zododask.model.instrument.bands import DIRBE_BANDS, resolve_bands

ROWS, START = 4000, 47982.3
# The rows in which a detector has five times its usual noise.
NOISY = {"1B": slice(500, 800), "05": slice(1000, 1300), "06": slice(2000, 2300)}


@pytest.fixture(scope="module")
def sound():
    """The CIO columns of 500 s of K98 with noise, and their directions. The last rows look at two bodies."""
    mjd, rng = START + np.arange(ROWS) / 8 / 86400, np.random.default_rng(0)
    direction, attack = cobe_scan_with_attack(mjd)
    # Neither body moves by 0.1° in this time.
    bodies = {
        "Moon2LOS": planet_direction("moon", mjd[-1:]),
        "Jup2LOS": planet_direction("jupiter", mjd[-1:]),
    }
    direction[-40:-20], direction[-20:] = bodies.values()
    columns, earth = cio_columns(mjd, direction, attack), earth_position(mjd)
    for column, toward in bodies.items():
        columns[column][:] = np.degrees(np.arccos(np.clip(direction @ toward[0], -1, 1)))
    bands = resolve_bands(DIRBE_BANDS)
    light = zd.Model.preset("k98").emission(direction, earth, earth, bands)
    for bit, label in enumerate(LABELS):
        band, level, noisy = int(label.rstrip("ABC")) - 1, np.ones(ROWS), NOISY.get(label, slice(0))
        level[noisy] = 5
        columns["XSNoise"][noisy] = np.uint16(1 << bit).view(np.int16)
        columns[f"Phot{label}"][:] = light[band] + level * bands[band].noise * rng.standard_normal(ROWS)
    return columns, direction


def verdicts(plan):
    return {finding.subject: finding for finding in plan.parts[0].check()}


def failed(findings):
    return {subject for subject, finding in findings.items() if finding.failed}


def test_the_command_prints_every_check_and_warns_of_those_that_fail(sound, tmp_path, cli):
    path = write_cio(tmp_path / "day.fits", sound[0] | {"Jup2LOS": np.radians(sound[0]["Jup2LOS"]) + 2})
    code, out, error = cli("ingest", path, "--out", tmp_path / "tod.zarr")
    lines = [line.split(":")[0].split(None, 1) for line in out.splitlines()[1:7]]
    assert code == 0 and out.startswith("Checks of day.fits:\n")
    assert lines == [
        *(["ok", "Moon2LOS"], ["FAILED", "Jup2LOS"], ["ok", "Elongation"], ["ok", "Flagged share"]),
        *(["ok", "Brightness over k98"], ["ok", "Excess-noise bits"]),
    ]
    assert "3 of the 3 in use" in out and "warning: day.fits failed 1 check (Jup2LOS)" in error


def reversed_bits(bits):
    return sum((bits.astype(np.int32) >> bit & 1) << 15 - bit for bit in range(16))


# Each fault, the checks that it fails, and a phrase of theirs.
CIO_FAULTS = {
    "unscaled angle": (lambda c: {"Moon2LOS": c["Moon2LOS"] * 255 / 180}, {"Moon2LOS"}, "flag moon"),
    "missing angle": (lambda c: {"Jup2LOS": c["Jup2LOS"] * np.nan}, {"Jup2LOS"}, "180.00°"),
    "another epoch": (
        lambda c: {"Time": c["Time"] + 365.25 * 86400 / 4},
        {"Moon2LOS", "Jup2LOS", "Elongation", "Brightness over k98"},
        "in DIRBE's 64° to 124°",
    ),
    "opposite sense": (lambda c: {"OA_Flags": ~c["OA_Flags"]}, {"Flagged share"}, "slewing 100 %"),
    "other units": (lambda c: {"Phot07": c["Phot07"] * 1e6}, {"Brightness over k98"}, "dirbe-60 is not"),
    "values out of step": (
        lambda c: {"Phot06": np.roll(c["Phot06"], 200)},
        {"Brightness over k98"},
        "scatters",
    ),
    "reversed bits": (
        lambda c: {"XSNoise": reversed_bits(c["XSNoise"])},
        {"Excess-noise bits"},
        "the usual scatter in dirbe-25 A",
    ),
    "inverted bits": (
        lambda c: {"XSNoise": c["XSNoise"] ^ 1 << LABELS.index("1B")},
        {"Excess-noise bits"},
        "dirbe-1.25 B",
    ),
}


@pytest.mark.parametrize("fault", CIO_FAULTS)
def test_a_fault_of_a_cio_file_fails_its_check(sound, tmp_path, fault):
    change, subjects, phrase = CIO_FAULTS[fault]
    findings = verdicts(
        plan_cio([write_cio(tmp_path / "day.fits", sound[0] | change(sound[0]))], Tasks(None))
    )
    assert failed(findings) == subjects
    assert any(phrase in str(findings[subject]) for subject in subjects)


def test_what_a_file_cannot_show_is_untested_and_not_passed(sound, tmp_path):
    columns = sound[0] | {
        "XSNoise": np.roll(sound[0]["XSNoise"] & 2, 2500),
        "RadZone": np.ones(ROWS, np.uint8),
    }
    findings = verdicts(plan_cio([write_cio(tmp_path / "day.fits", columns)], Tasks(None)))
    untested = {subject for subject, finding in findings.items() if finding.passed is None}
    assert untested == {"Elongation", "Brightness over k98", "Excess-noise bits"}


COMMANDER_FAULTS = {
    "none": set(),
    "bandpass averages": {"Brightness over k98"},
    "ecliptic pixels": {"Moon flag", "Jupiter flag", "Elongation", "Brightness over k98"},
    "no Moon": {"Moon flag"},
    "early layout": {"Layout of the flags"},
    "all flagged": {"Flagged share"},
    "kilometres": {"Position"},
}


@pytest.mark.parametrize("fault", COMMANDER_FAULTS)
def test_a_fault_of_a_commander_file_fails_its_check(sound, tmp_path, fault):
    columns, direction = sound
    tod = columns["Phot06"] * (1.226 if fault == "bandpass averages" else 1)
    pixel = healpy.vec2pix(512, *direction.T) if fault == "ecliptic pixels" else galactic_pixels(direction)
    flag = 32 * (columns["Moon2LOS"] <= 10) * (fault != "no Moon") + 512 * (columns["Jup2LOS"] <= 2)
    flag[NOISY["06"]] |= 8
    flag[:100] |= 1 if fault == "early layout" else 2
    flag |= 4 * (fault == "all flagged")
    path = write_commander(tmp_path / "6.h5", {START: {"06_A": (tod, pixel, flag)}})
    if fault == "kilometres":
        with h5py.File(path, "r+") as file:
            file["000001/common/satpos"][...] = file["000001/common/satpos"][()] * 1.496e8
    findings = verdicts(plan_commander([path], Tasks(None)))
    assert failed(findings) == COMMANDER_FAULTS[fault]
    assert fault != "none" or all(finding.passed for finding in findings.values())
