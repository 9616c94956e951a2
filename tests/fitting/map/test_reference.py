"""Fits with a reference. The scan that they are given lacks the gaps that the maps were made with."""

import json

import healpy as hp
import numpy as np
import pytest

from tests.fitting.map.test_fit import K98, WRONG_PLANE, binned
from zododask.data.simulate import simulate
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.fitting.map.fit import fit_map
from zododask.geometry.frames import pixel_centres
from zododask.sky.skymap import SkyMap

TRUTH = K98.replace({"cloud.i": 2.3, "cloud.Omega": 72.0})
MISSION = {"days": 40, "rate": 0.05, "noise": 1e-4}


def with_gaps(tod):
    day = np.floor((tod["time"].values - tod["time"].values[0]) / np.timedelta64(1, "D"))
    return tod.isel(time=day % 20 < 13)


@pytest.fixture(scope="module")
def tod():
    return simulate(None, TRUTH, bands="dirbe-25", monopoles=1.5, **MISSION)


@pytest.fixture(scope="module")
def known():
    """Monochromatic K98 over the real samples."""
    return with_gaps(simulate(None, K98, bands="25um", monopoles=0.0, **MISSION))


@pytest.fixture(scope="module")
def fit(tod):
    data = SkyMap(binned(with_gaps(tod)))

    def run(reference, **options):
        options = {"reference_band": None if reference is None else "25um", "clip": 0} | options
        return fit_map(
            data, WRONG_PLANE, band="dirbe-25", scan=tod, client=False, reference=reference, **options
        )

    return run


@pytest.fixture(scope="module")
def plain(fit, known):
    return fit(binned(known))


def test_a_reference_takes_up_the_gaps_that_the_scan_lacks(fit, plain):
    assert plain.rms < fit(None).rms / 5
    assert plain.model["cloud.i"] == pytest.approx(2.3, abs=0.05)
    assert plain.model["cloud.Omega"] == pytest.approx(72, abs=1.5)
    assert plain.monopoles["dirbe-25"] == pytest.approx(1.5, abs=0.1)
    assert not plain.warnings
    drawn = plain.maps.data.values - plain.maps.model.values
    assert np.nanstd(drawn) < 0.02 * np.nanmean(plain.maps.data.values)


def test_a_finer_nested_file_in_another_unit_gives_the_same_fit(fit, plain, known, tmp_path):
    finer = hp.ud_grade(np.nan_to_num(binned(known)), 64, order_out="NESTED")
    hp.write_map(tmp_path / "known.fits", finer * 1e3, nest=True, column_units="kJy/sr", dtype=float)
    assert fit(tmp_path / "known.fits").parameters == pytest.approx(plain.parameters, rel=1e-6)


def test_a_reference_in_another_frame_is_rotated(fit, plain, known):
    values = SkyMap(binned(known)).at(pixel_centres(256, None, "ecliptic"))
    assert fit(SkyMap(values, "ecliptic")).parameters == pytest.approx(plain.parameters, rel=0.003)


def test_pixels_that_the_reference_lacks_are_left_out_and_counted(fit, plain, known):
    values = binned(known)
    values[: values.size // 10] = 0
    result = fit(values)
    lacking = result.counts["dirbe-25"]["no reference"]
    assert lacking > 50 and result.n_samples == plain.n_samples - lacking
    assert result.model["cloud.i"] == pytest.approx(2.3, abs=0.05)


def test_a_reference_in_another_band_is_questioned(fit, known):
    with pytest.warns(ZododaskWarning, match=r"reference: is 0\.7\d+ times k98 in dirbe-25.*reference_band="):
        fit(binned(known), reference_band=None, free=[])


def test_a_reference_that_is_shuffled_is_questioned(fit, known):
    values = binned(known)
    seen = np.isfinite(values)
    values[seen] = np.random.default_rng(0).permutation(values[seen])
    with pytest.warns(ZododaskWarning) as caught:
        fit(values, free=[])
    assert any("scatters by" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda values: values * 1e6, r"is 1(\.\d+)?e\+06 times k98 in 25um.*its unit"),
        (lambda values: -values, "not a map of that model"),
        (lambda values: values * np.nan, r"Only 0 of 3072 pixels.*no reference"),
        (lambda values: SkyMap(values, unit="K_CMB"), "reference: its unit: .*K_CMB has no meaning at 25"),
        (lambda values: np.ones(768), "at Nside 8, .* needs it at 16"),
        (lambda values: SkyMap(values, "ecliptic"), "is ecliptic at Nside 32, .* needs it at 64"),
    ],
)
def test_an_unusable_reference_is_refused_by_name(fit, known, change, message):
    with pytest.raises(ZododaskError, match=message):
        fit(change(binned(known)))


def test_a_reference_model_needs_a_reference(fit):
    with pytest.raises(ZododaskError, match=r"give reference=\.\.\. too"):
        fit(None, reference_model="dr2")


def test_the_command_takes_a_reference_and_questions_it_in_its_own_words(cli, reference_data):
    code, out, err = cli(
        *("fit-map", reference_data / "dirbe_25um_mission_average.fits", "--band", "dirbe-25"),
        *("--reference", reference_data / "k98_25um_over_real_scan.fits", "--reference-band", "25um"),
        *("--reference-model", "dr2", "--frame", "galactic", "--no-figure", "--json"),
    )
    assert code == 0 and 0.93 < json.loads(out)["reference_ratio"] < 0.97
    assert "real_scan.fits: is 0.9" in err and "times dr2 in 25um" in err and "(--reference-model)" in err
