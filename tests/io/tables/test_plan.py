import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from astropy.time import Time

import zododask as zd
from zododask.data.store import store_ephemeris
from zododask.errors import ZododaskError, ZododaskWarning

RNG = np.random.default_rng(3)
MJD = 60000 + RNG.permutation(48) / 8
COLUMNS = {
    "time": MJD,
    "ra": RNG.uniform(0, 360, 48),
    "dec": RNG.uniform(-80, 80, 48),
    "25um": MJD - 59990,
    "dirbe-60": MJD - 59999,
}
SKY = SkyCoord(COLUMNS["ra"], COLUMNS["dec"], unit="deg", obstime=Time(MJD, format="mjd"))
DATES = SKY.obstime.datetime64


def save(path, rows=slice(None), without=(), **more):
    pd.DataFrame(COLUMNS | more).drop(columns=list(without))[rows].to_csv(path, index=False)
    return path


def assert_holds_the_table(tod):
    order = np.argsort(MJD)
    np.testing.assert_allclose(tod["mjd"], MJD[order], rtol=0, atol=1e-9)
    ecliptic = SKY.transform_to(BarycentricMeanEcliptic()).cartesian.xyz.value.T
    np.testing.assert_allclose(tod["direction"], ecliptic[order], atol=1e-6)
    for band in ("25um", "dirbe-60"):
        np.testing.assert_allclose(
            tod["signal"].sel(band=band, detector="A"), COLUMNS[band][order], rtol=1e-6
        )


def test_a_csv_file_becomes_a_store_with_the_observer_and_noise_asked_for(tmp_path, cli):
    out = tmp_path / "tod.zarr"
    code, text, _ = cli(
        "ingest", save(tmp_path / "a.csv"), "--out", out, "--observer", "l2", "--noise", "25um=0.3"
    )
    assert code == 0 and "48 times on 6 days" in text
    assert_holds_the_table(tod := zd.open_tod(out))
    assert tod["noise"].sel(band="25um").item() == 0.3
    observer, earth = store_ephemeris(tod).at(MJD)
    np.testing.assert_allclose(np.linalg.norm(observer - earth, axis=1), 0.01, atol=3e-4)


@pytest.mark.parametrize(
    "source",
    [
        COLUMNS,
        {
            "coords": SKY.galactic,
            "25um": COLUMNS["25um"] * 1e6 * u.Jy / u.sr,
            "dirbe-60": list(COLUMNS["dirbe-60"]),
        },
        pd.DataFrame(COLUMNS, index=DATES).drop(columns="time").tz_localize("UTC").tz_convert("Asia/Tokyo"),
        xr.Dataset(
            {
                "signal": (
                    ("time", "band"),
                    np.c_[COLUMNS["25um"], COLUMNS["dirbe-60"]],
                    {"units": "MJy/sr"},
                ),
                "ra": ("time", np.radians(COLUMNS["ra"]), {"units": "rad"}),
                "dec": ("time", np.radians(COLUMNS["dec"]), {"units": "rad"}),
            },
            {"time": DATES, "band": ["25um", "dirbe-60"]},
        ),
    ],
    ids=["arrays", "astropy", "pandas", "xarray"],
)
def test_data_in_memory_give_the_same_store(source, tmp_path):
    assert_holds_the_table(zd.ingest(source, tmp_path / "tod.zarr"))


def test_tables_of_one_band_each_or_with_interleaved_times_are_merged(tmp_path):
    paths = [
        save(tmp_path / "a.csv", slice(0, 20), without=["25um"]),
        save(tmp_path / "b.csv", slice(20, None), without=["25um"]),
        save(tmp_path / "c.csv", without=["dirbe-60"]),
    ]
    assert_holds_the_table(zd.ingest(paths, tmp_path / "tod.zarr", client=False))
    with pytest.raises(ZododaskError, match=r"given twice: in \w.csv and in \w.csv"):
        zd.ingest([*paths, save(tmp_path / "d.csv", slice(5, 9))], tmp_path / "other.zarr", client=False)


def test_an_added_table_brings_its_own_observer_positions(tmp_path):
    place = {"observer_x": 1 + (MJD - 60000) / 100, "observer_y": 0.0, "observer_z": 0.1}
    for name, rows in (("late.csv", MJD >= 60003), ("early.csv", MJD < 60003)):
        tod = zd.ingest(save(tmp_path / name, rows, **place), tmp_path / "tod.zarr", client=False)
    assert_holds_the_table(tod)
    np.testing.assert_allclose(store_ephemeris(tod).at(MJD)[0], pd.DataFrame(place), atol=1e-9)


def test_a_workers_warning_reaches_the_user(tmp_path, client):
    late = save(tmp_path / "b.csv", MJD >= 60003, ra=np.where(MJD == 60004, np.nan, COLUMNS["ra"]))
    with pytest.warns(ZododaskWarning, match="b.csv: no time or no position in 1 of 24 rows"):
        tod = zd.ingest([save(tmp_path / "a.csv", MJD < 60003), late], tmp_path / "tod.zarr")
    assert tod.sizes["time"] == 47


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (COLUMNS | {"ra": [1.0]}, {}, r"all of one length; found time \(48,\), ra \(1,\)"),
        (np.zeros((5, 4)), {}, "Cannot ingest a"),
        (COLUMNS, {"noise": -1}, "not a positive number"),
        (COLUMNS, {"fram": "galactic"}, "Did you mean frame"),
    ],
)
def test_bad_arguments_are_refused(source, options, message, tmp_path):
    with pytest.raises(ZododaskError, match=message):
        zd.ingest(source, tmp_path / "tod.zarr", **options)
    assert not list(tmp_path.iterdir())


def test_a_named_band_brings_its_observer(tmp_path):
    path = save(tmp_path / "a.csv", without=["25um", "dirbe-60"], JWST_F444W=1.0)
    tod = zd.ingest(path, tmp_path / "tod.zarr", client=False)
    assert (list(tod.band.values), tod.attrs["observer"]) == (["jwst-f444w"], "l2")
