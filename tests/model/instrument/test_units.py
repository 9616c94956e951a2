import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

import zododask as zd
from tests.tables import read_tod_table
from zododask.errors import ZododaskWarning
from zododask.model.instrument.units import UNITS, in_unit, to_mjy_sr

BAND = zd.Band.monochromatic("353GHz")
FIELD = {"time": "2024-04-20", "ra": 150.1, "dec": 2.2}


@given(st.sampled_from(UNITS), st.floats(1e-4, 1e3))
def test_every_unit_that_is_written_is_read(unit, value):
    written = in_unit(np.array([[value]]), [BAND], unit)[0]
    assert to_mjy_sr(written, unit, BAND, "") == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("ending", ["ecsv", "fits", "parquet"])
@pytest.mark.parametrize("unit", ["uK_CMB", "ABmag/arcsec2", "nW/m2/sr"])
def test_a_prediction_in_any_unit_is_ingested_as_it_was_made(cli, tmp_path, unit, ending):
    (tmp_path / "in.csv").write_text("time,ra,dec\n2024-04-20,150.1,2.2\n")
    out = tmp_path / f"out.{ending}"
    assert cli("predict", tmp_path / "in.csv", "--band", "240um", "--unit", unit, "--out", out)[0] == 0
    expected = zd.Model.preset("k98").evaluate(FIELD, "240um").values
    assert read_tod_table(out, "zodi_240um=240um").signal["240um"] == pytest.approx(expected, rel=1e-9)


def test_a_millikelvin_at_353_gigahertz_is_what_astropy_makes_it():
    expected = (1 * u.mK).to_value("MJy/sr", u.thermodynamic_temperature(353 * u.GHz, 2.7255 * u.K))
    for value, unit in [(1e-3, "K_CMB"), (1, "mK_cmb"), (1e3, "µKcmb")]:
        assert to_mjy_sr(np.array([value]), unit, BAND, "") == pytest.approx(expected, rel=1e-7)
    with pytest.raises(zd.ZododaskError, match=r"map\.fits: 'K' is not a surface brightness"):
        to_mjy_sr(np.ones(1), "K", BAND, "map.fits")


def test_milli_and_mega_are_told_apart():
    for value, unit in [(4e10, "mJy/sr"), (40, "MJy/sr"), (40, "mjy/sr"), (40, "MJY/SR"), (40, "MJy sr-1")]:
        assert to_mjy_sr(np.array([value, np.nan]), unit, BAND, "")[0] == pytest.approx(40)
    with pytest.warns(ZododaskWarning, match="too faint for mJy/sr"):
        assert to_mjy_sr(np.array([40.0]), "mJy/sr", BAND, "") == 40


def test_the_units_of_optical_astronomy_agree_with_astropy():
    model = zd.Model.preset("skysurf")
    in_one_square = model.evaluate(FIELD, "0.55um").item() * u.MJy / u.sr * u.arcsec**2
    for unit, expected in [
        ("µJy/arcsec²", in_one_square.to(u.uJy)),
        ("AB mag/arcsec²", in_one_square.to(u.ABmag)),
    ]:
        assert model.evaluate(FIELD, "0.55um", unit=unit).item() == pytest.approx(expected.value, rel=1e-9)


def test_an_error_in_magnitudes_is_relative(cli, tmp_path):
    fitted = zd.Model.preset("k98").with_fit({"names": ["cloud.n0"], "covariance": [[1e-18]]})
    linear, magnitudes = (zd.predict(fitted, FIELD, "25um", unit=unit) for unit in ("Jy/sr", "ABmag/arcsec2"))
    expected = 2.5 * np.log10(1 + linear.error / linear.zodi).item()
    assert magnitudes.error.item() == pytest.approx(expected, rel=0.01)
    fitted.save(tmp_path / "fit.yaml")
    words = ["--ra", 150.1, "--dec", 2.2, "--date", "2024-04-20", "--end", "2024-04-20", "--band", "25um"]
    words += ["--model", tmp_path / "fit.yaml", "--unit", "ABmag/arcsec2", "--errors", "--components"]
    (row,) = Table.read(cli("predict", *words)[1], format="csv")
    assert (row["zodi_25um"], row["zodi_25um_error"]) == pytest.approx(
        (magnitudes.zodi.item(), magnitudes.error.item()), 1e-4
    )
