import io

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time

from zododask.data.simulate import simulate
from zododask.fitting.fit import fit
from zododask.geometry.observers import observer_position
from zododask.model.model import Model

TABLE = "name,time,ra,dec\n007,2022-03-25T06:00:00,187.50,-0.5\nb,2022-01-02T18:00:00,15,45.25\n"
TIMES = Time(["2022-03-25T06:00:00", "2022-01-02T18:00:00"])
COORDS = SkyCoord([187.5, 15], [-0.5, 45.25], unit="deg", obstime=TIMES)
K98 = Model.preset("k98")


@pytest.fixture
def table(tmp_path):
    (tmp_path / "in.csv").write_text(TABLE)
    return tmp_path / "in.csv"


@pytest.fixture
def predict(cli):
    def run(*words):
        code, out, err = cli("predict", *words)
        assert code == 0, err
        return pd.read_csv(io.StringIO(out))

    return run


def test_the_official_dirbe_values_come_out_beside_their_rows(predict, reference_data):
    result = predict(reference_data / "dirbe_official_k98.csv", "--band", "25um", "--band", "1.25um,100um")
    for microns in (25, 1.25, 100):
        rows = result[result.wavelength_um == microns]
        assert len(rows) == 10
        np.testing.assert_allclose(rows[f"zodi_{microns}um"], rows.intensity_mjy_sr, rtol=0.012)


def test_every_row_is_kept_as_it_was_even_with_no_position(cli, table, tmp_path):
    table.write_text(TABLE + "c,2022-01-03,,\n")
    code, _, err = cli("predict", table, "--band", "dirbe-25", "--out", tmp_path / "out.csv")
    own, added = zip(
        *(line.rsplit(",", 1) for line in (tmp_path / "out.csv").read_text().splitlines()), strict=True
    )
    assert (code, list(own)) == (0, table.read_text().splitlines())
    assert (added[0], added[3]) == ("zodi_dirbe-25", "")
    np.testing.assert_allclose(np.array(added[1:3], float), K98.evaluate(COORDS, "dirbe-25")[0], rtol=1e-5)
    assert "line 4" in err


def test_components_follow_their_bands_total(predict, table):
    result = predict(table, "--band", "12um", "--band", "60um", "--components")
    expected = K98.evaluate(COORDS, ["12um", "60um"], components=True)
    for band in ("12um", "60um"):
        parts = result[[f"zodi_{band}_{name}" for name in K98.component_names]]
        np.testing.assert_allclose(parts.T, expected.sel(band=band), rtol=1e-4, atol=1e-9)
        np.testing.assert_allclose(parts.sum(axis=1), result[f"zodi_{band}"], rtol=1e-6)


def test_the_error_of_a_fitted_density_scales_the_cloud(cli, predict, table, tmp_path):
    result = fit(simulate(None, K98, days=2, rate=0.01, bands="dirbe-25"), K98, ["cloud.n0"], client=False)
    result.save(tmp_path / "fit.yaml")
    rows = predict(table, "--band", "25um,60um", "--model", tmp_path / "fit.yaml", "--errors", "--components")
    share = result.errors["cloud.n0"] / result.model["cloud.n0"]
    for band in ("25um", "60um"):
        np.testing.assert_allclose(rows[f"zodi_{band}_error"], share * rows[f"zodi_{band}_cloud"], rtol=1e-4)
    assert cli("predict", table, "--band", "25um", "--errors")[0] == 1


def test_the_observer_is_named_or_in_the_table(predict, table):
    expected = K98.evaluate(COORDS, "25um", observer="mars")[0]
    np.testing.assert_allclose(
        predict(table, "--band", "25um", "--observer", "mars").zodi_25um, expected, rtol=1e-5
    )
    frame = pd.read_csv(table)
    frame[["observer_x", "observer_y", "observer_z"]] = observer_position("mars", TIMES.mjd)
    frame.to_csv(table)
    np.testing.assert_allclose(predict(table, "--band", "25um").zodi_25um, expected, rtol=1e-5)


def test_an_instrument_gives_the_bands_and_the_unit_is_written(cli, predict, table, tmp_path):
    assert len(predict(table, "--instrument", "dirbe").columns) == 4 + 10
    cli(
        "predict",
        table,
        "--instrument",
        "dirbe",
        "--band",
        "dirbe-60",
        "--unit",
        "Jy/sr",
        "--out",
        tmp_path / "o.ecsv",
    )
    result = Table.read(tmp_path / "o.ecsv")["zodi_dirbe-60"].quantity.to_value(u.MJy / u.sr)
    np.testing.assert_allclose(result, K98.evaluate(COORDS, "dirbe-60")[0], rtol=1e-5)


def test_extrapolation_must_be_asked_for(cli, predict, table):
    code, _, err = cli("predict", table, "--band", "3mm")
    assert (code, "1.25 to 240" in err) == (1, True)
    assert (predict(table, "--band", "3mm", "--extrapolate").zodi_3mm > 0).all()


def test_a_table_with_no_rows_gives_a_header(predict, table):
    table.write_text("time,l,b\n")
    assert list(predict(table, "--band", "25um").columns) == ["time", "l", "b", "zodi_25um"]


def test_neither_a_file_nor_a_column_is_replaced_unasked(cli, table):
    words = ["predict", table, "--band", "25um", "--out", table]
    assert "already exists" in cli(*words)[2]
    assert table.read_text() == TABLE
    assert cli(*words, "--overwrite")[0] == 0
    assert "--prefix" in cli(*words, "--overwrite")[2]
    assert cli(*words, "--overwrite", "--prefix", "dr2", "--model", "dr2")[0] == 0
    assert table.read_text().startswith("name,time,ra,dec,zodi_25um,dr2_25um\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [([], "--band"), (["--band", "dirbe25"], "dirbe-25"), (["--band", "25um", "--out", "a.xlsx"], r".csv")],
)
def test_bad_options_are_named(cli, table, words, message):
    code, out, err = cli("predict", table, *words)
    assert (code, out, message in err) == (1, "", True)


def test_ordinary_files_give_the_values_of_zodipy(predict, tmp_path):
    """ZodiPy 1.1.5 gave these for k98; they are good to 0.3 %."""

    def light(text, *words):
        (tmp_path / "in.csv").write_text(text)
        return predict(tmp_path / "in.csv", *words).iloc[:, -1].tolist()

    three = "t_min,ra_h,dec\n60420,10.00667,2.2\n60537,3.54,-27.8\n60616,17.98,66\n"
    assert light(three, "--band", "25um") == pytest.approx([31.93, 21.36, 13.91], rel=3e-3)
    polar = "time,theta,phi\n2024-04-20,0.2,2.64\n2024-04-20,0.4,2.66\n"
    assert light(polar, "--band", "25um", "--frame", "ecliptic") == pytest.approx([15.73, 16.42], rel=3e-3)
    halo = "date,ra,dec,observer_x_km,observer_y_km,observer_z_km\n20 Apr 2024,150.1,2.2,-1.3e6,-7.53e5,0\n"
    assert light(halo, "--band", "25um", "--observer-centre", "earth") == pytest.approx([31.35], rel=3e-3)
