import csv
import io

import astropy.units as u
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

from zododask.errors import ZododaskError
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column
from zododask.io.tables.pointings import PointingTable
from zododask.io.tables.write import csv_bytes, write_table

ADDED = [Column("zodi", np.array([1.5, np.nan]), "MJy/sr")]
ENDINGS = ["csv", "ecsv", "fits", "parquet"]
OWN = {
    "id": [2**60 + 1, 7],
    "mjd": [59001.25, 59000.5],
    "l": [10.5, 20.0],
    "b": [1.0, 2.0],
    "name": ["007", "a, b"],
}


def with_added(source):
    table = PointingTable(source, TableOptions())
    return table, ((piece, ADDED) for piece in table.pieces())


def extended(source, target):
    write_table(target, *with_added(source))
    return target


@pytest.mark.parametrize("source", ENDINGS)
@pytest.mark.parametrize("target", [*ENDINGS, "csv.gz"])
def test_every_value_survives_from_any_format_to_any_other(tmp_path, source, target):
    if source == "parquet":
        pd.DataFrame(OWN).to_parquet(tmp_path / "in.parquet")
    else:
        Table(OWN).write(tmp_path / f"in.{source}")
    path = extended(tmp_path / f"in.{source}", tmp_path / f"out.{target}")
    if target == "parquet":
        result = pq.read_table(path).to_pydict()
    else:
        table = Table.read(path, format=target.removesuffix(".gz").replace("ecsv", "ascii.ecsv"))
        result = {name: table[name].tolist() for name in table.colnames}
    assert [name for name in result if not name.endswith(".mask")] == [*OWN, "zodi"]
    assert {name: result[name] for name in OWN} == OWN
    assert result["zodi"][0] == 1.5


@given(st.lists(st.text('ab,;"\n\t=é0.', max_size=6), min_size=2, max_size=2))
def test_text_cells_keep_their_spelling(tmp_path_factory, cells):
    rows = [["", "time", "ra", "dec", "note", "note"]]
    rows += [[f"#{n}", "2022-01-02", "010.50", "+2e0", cell, "NA"] for n, cell in enumerate(cells)]
    path = tmp_path_factory.mktemp("cells") / "in.csv"
    with path.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows(rows)
    written = b"".join(csv_bytes(*with_added(path))).decode()
    expected = [[*row, new] for row, new in zip(rows, ["zodi", "1.5", ""], strict=True)]
    assert list(csv.reader(io.StringIO(written))) == expected


def test_decimal_commas_become_points_but_texts_keep_their_commas(tmp_path):
    (tmp_path / "in.csv").write_text("mjd;l;b;note\n59000,5;1,50;2;a,b\n59001;3;4;1,2\n")
    text = extended(tmp_path / "in.csv", tmp_path / "out.csv").read_text()
    assert text == 'mjd,l,b,note,zodi\n59000.5,1.50,2,"a,b",1.5\n59001,3,4,"1,2",\n'


def test_a_fits_file_keeps_its_headers_types_and_other_extensions(tmp_path):
    columns = {"count": np.array([65535, 1], np.uint16), "grid": np.ones((2, 2, 3)), "ok": [True, False]}
    hdu = fits.table_to_hdu(Table(OWN | columns | {"gap": MaskedColumn([1, 2], mask=[0, 1])}))
    hdu.header["OBSERVER"] = "someone"
    scaled = fits.Column("scaled", "E", bscale=0.5, bzero=10, array=[10.5, 12])
    ragged = fits.Column("ragged", "PJ()", array=[[1, 2, 3], [4]])
    hdu = fits.BinTableHDU.from_columns([*hdu.columns, scaled, ragged], header=hdu.header)
    fits.HDUList([fits.PrimaryHDU(), hdu, fits.ImageHDU(np.eye(2), name="MORE")]).writeto(
        tmp_path / "in.fits"
    )
    with (
        fits.open(tmp_path / "in.fits") as old,
        fits.open(extended(old.filename(), tmp_path / "out.fits")) as new,
    ):
        for name in old[1].data.names:
            assert new[1].data[name].dtype == old[1].data[name].dtype
            assert [np.array(x).tolist() for x in new[1].data[name]] == [
                np.array(x).tolist() for x in old[1].data[name]
            ]
        assert (new[1].header["OBSERVER"], new[1].columns["zodi"].unit) == ("someone", "MJy/sr")
        assert new[1].columns["gap"].null == old[1].columns["gap"].null
        np.testing.assert_array_equal(new["MORE"].data, np.eye(2))


def test_a_fits_text_table_gains_a_column(tmp_path):
    columns = [fits.Column(name, "F12.3", array=OWN[name]) for name in ("mjd", "l", "b")]
    fits.TableHDU.from_columns(columns).writeto(tmp_path / "in.fits.gz")
    result = fits.getdata(extended(tmp_path / "in.fits.gz", tmp_path / "out.fits.gz"))
    assert (result["mjd"].tolist(), result["zodi"][0]) == (OWN["mjd"], 1.5)
    np.testing.assert_array_equal(
        with_added(tmp_path / "out.fits.gz")[0].first.columns[-1].values, [1.5, np.nan]
    )


def test_ecsv_keeps_units_times_and_metadata(tmp_path):
    columns = {
        "time": Time([59000, 59001], format="mjd", scale="tt"),
        "l": [1, 2] * u.rad,
        "b": [0, 1] * u.deg,
    }
    Table(columns, meta={"survey": "deep"}).write(tmp_path / "in.ecsv")
    result = Table.read(extended(tmp_path / "in.ecsv", tmp_path / "out.ecsv"))
    assert (result["time"].scale, result["l"].unit, result["zodi"].unit) == ("tt", u.rad, u.MJy / u.sr)
    assert result.meta["survey"] == "deep"


def test_a_table_that_the_format_cannot_hold_leaves_no_file(tmp_path):
    (tmp_path / "in.csv").write_text("mjd,l,b,name\n59000,1,2,é\n59000,1,2,e\n", "utf-8")
    with pytest.raises(ZododaskError, match="only ASCII"):
        extended(tmp_path / "in.csv", tmp_path / "out.fits")
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]
