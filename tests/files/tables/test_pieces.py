"""A table in many pieces gives what it gives in one."""

import tracemalloc

import astropy.units as u
import numpy as np
import pyarrow.parquet as pq
import pytest
from astropy.table import MaskedColumn, Table

import zododask as zd
from tests.tables import read_pointing_table
from zododask.errors import ZododaskWarning
from zododask.files.tables import raw, reader
from zododask.files.tables.options import TableOptions
from zododask.io.tables import plan
from zododask.io.tables.pointings import PointingTable

N = 90
RNG = np.random.default_rng(5)
# What sets a column's type comes in the last rows only.
TABLE = Table(
    {
        "name": ["a"] * (N - 1) + ["the longest"],
        "mjd": 60000 + RNG.permutation(N) / 4,
        "l": RNG.uniform(0, 6, N) * u.rad,
        "b": RNG.uniform(-1, 1, N) * u.rad,
        "count": MaskedColumn(np.arange(N), mask=np.arange(N) == N - 2),
        "25um": RNG.uniform(10, 50, N),
    }
)
WRITERS = {
    "ecsv": {},
    "fits": {},
    "fits.gz": {},
    "parquet": {},
    "hdf5": {"path": "t", "serialize_meta": True},
    "tbl": {"format": "ascii.ipac"},
}


@pytest.fixture
def small_pieces(monkeypatch):
    def shrink():
        monkeypatch.setattr(raw, "PIECE_BYTES", 1500)
        monkeypatch.setattr(reader, "MAX_LINES_ABOVE_HEADER", 8)

    return shrink


def saved(folder, ending):
    frame = TABLE.to_pandas().rename(columns={"l": "l (rad)", "b": "b (rad)"})
    path = folder / f"in.{ending}"
    if ending in WRITERS:
        TABLE.copy()[[name for name in TABLE.colnames if ending != "tbl" or name != "25um"]].write(
            path, **WRITERS[ending]
        )
    else:
        (frame.to_csv if ending == "csv" else frame.to_parquet)(path, index=False)
    return path


@pytest.mark.parametrize(
    ("source", "target"),
    [
        *((source, "ecsv") for source in [*WRITERS, "csv", "pq"]),
        *(
            (source, target)
            for source in ("csv", "ecsv", "fits", "pq")
            for target in ("csv", "fits.gz", "parquet")
        ),
    ],
)
def test_a_prediction_is_the_same_file_whatever_the_pieces(cli, tmp_path, small_pieces, source, target):
    path, outputs = saved(tmp_path, source), []
    for name in ("whole", "pieces"):
        code, _, err = cli("predict", path, "--band", "25um", "--out", out := tmp_path / f"{name}.{target}")
        assert code == 0, err
        outputs.append(pq.read_table(out).to_pydict() if target == "parquet" else Table.read(out).pformat())
        small_pieces()
    assert len(list(PointingTable(path, TableOptions()).pieces())) > 2
    assert outputs[0] == outputs[1] and "the longest" in str(outputs[1])


def test_what_shows_only_late_in_a_file_holds_for_all_of_it(tmp_path, small_pieces):
    small_pieces()
    rows = [f'02/01/2024,{ra},5,"two\nlines"' for ra in range(300)]
    (tmp_path / "t.csv").write_text("\n".join(["date,ra,dec,note", *rows, "02/13/2024,1,2,", "Total,9,9,"]))
    with pytest.warns(ZododaskWarning) as caught:
        mjd = read_pointing_table(tmp_path / "t.csv").mjd
    np.testing.assert_array_equal(mjd, [60341] * 300 + [60353, np.nan])
    assert ["1 of 302 rows (line 603)" in str(one.message) for one in caught] == [True]


def test_a_bad_last_row_is_named_and_nothing_is_written(cli, tmp_path, small_pieces):
    small_pieces()
    (tmp_path / "t.csv").write_text("mjd,l,b\n" + "60000.5,100.25,20.25\n" * 300 + "60000,1,99\n")
    for words in ([], ["--out", tmp_path / "out.csv"]):
        code, out, err = cli("predict", tmp_path / "t.csv", "--band", "25um", *words)
        assert (code, out) == (1, "") and "line 302, column 'b'" in err
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]


def test_memory_does_not_grow_with_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(raw, "PIECE_BYTES", 2**13)
    monkeypatch.setattr(reader, "MAX_LINES_ABOVE_HEADER", 8)
    peaks = []
    for count in (2000, 10_000):
        (tmp_path / "t.csv").write_text("mjd,l,b\n" + "60000.5,100.25,20.25\n" * count)
        tracemalloc.start()
        assert (
            sum(len(one.mjd) for one in PointingTable(tmp_path / "t.csv", TableOptions()).pieces()) == count
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize("ending", ["csv", "hdf5"])
def test_a_long_table_in_any_order_is_ingested_as_parts_in_time(tmp_path, small_pieces, monkeypatch, ending):
    def ingested(name):
        tod = zd.ingest(path, tmp_path / name, client=False)
        return tod.load(), [part["size"] for part in tod.attrs["ingest"]["parts"]]

    path = saved(tmp_path, ending)
    whole, _ = ingested("whole.zarr")
    small_pieces()
    monkeypatch.setattr(plan, "PART_ROWS", 25)
    for _ in range(2):
        in_parts, sizes = ingested("parts.zarr")
        assert sizes == [22, 23, 22, 23] and in_parts.equals(whole)
    # A store that holds the table as one part still recognises it.
    assert ingested("whole.zarr")[1] == [N]
