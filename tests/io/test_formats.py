"""The registry of input formats, and a format that is added to it by one file and one line."""

import json
import subprocess
import sys

import numpy as np
import pytest

import zododask as zd
from tests.extension import run_extended
from tests.io.dirbe.cio_files import PLACEHOLDERS, write_day
from zododask.errors import ZododaskError

TABLE = "time,ra,dec,25um\n60000,10,20,30\n"

USING_THE_NEW_FORMAT = """
import json, sys
from zododask.cli.main import build_parser, main

try:
    build_parser("ingest").parse_args(["ingest", "--help"])
except SystemExit:
    assert not {"numpy", "astropy", "dask", "xarray"} & set(sys.modules)

import zododask as zd

assert main(["ingest", "nights", "--wavelength", "12", "--out", "command.zarr"]) == 0
sys.stderr = sys.stdout
assert main(["ingest", "nights", "--out", "command.zarr"]) == 1
assert main(["ingest", "nights/notes.csv", "--wavelength", "12", "--out", "table.zarr"]) == 1
zd.ingest("nights/0.npz", "python.zarr", wavelength=12, noise=0.01, client=False)
tod = zd.ingest("nights/*.npz", "python.zarr", wavelength=12, noise=0.01, client=False)
print(json.dumps(zd.fit(tod, "k98", "cloud.i", client=False).model["cloud.i"]))
"""


def test_a_format_is_added_by_one_file_and_one_line(tmp_path):
    truth = zd.simulate(
        None, zd.Model.preset("k98").replace({"cloud.i": 2.5}), 20, 0.001, "12um", noise=False
    )
    arrays = {
        "mjd": truth.mjd.values,
        "direction": truth.direction.values,
        "signal": truth.signal.values[0, 0],
    }
    (tmp_path / "nights").mkdir()
    (tmp_path / "nights" / "notes.csv").write_text(TABLE)
    for number, rows in enumerate((slice(900), slice(900, None))):
        np.savez(tmp_path / "nights" / f"{number}.npz", **{name: a[rows] for name, a in arrays.items()})

    place = {"to": "io/npz.py", "registry": "io/formats.py", "after": '"commander",', "line": '"npz",'}
    printed = run_extended(tmp_path, "npz_format.py", **place, script=USING_THE_NEW_FORMAT)

    assert "NumPy: of the signal" in printed and "Ingested 2 files." in printed
    assert "already exists with wavelength = 12.0, and this run has 25.0" in printed
    assert "--wavelength does not apply to this input (table)" in printed
    assert json.loads(printed.splitlines()[-1]) == pytest.approx(2.5, abs=1e-3)
    for store in ("command.zarr", "python.zarr"):
        tod = zd.open_tod(tmp_path / store)
        assert tod.band.values.tolist() == ["12um"]
        for name, values in arrays.items():
            np.testing.assert_array_equal(tod[name].squeeze(), values)


def test_one_format_does_not_load_the_readers_of_the_others(tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    script = (
        "import sys, zododask as zd; zd.ingest('table.csv', 'tod.zarr', client=False);"
        "print(*[name for name in sys.modules if name.startswith(('h5py', 'zododask.io.dirbe.'))])"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "\n"), done.stderr


@pytest.mark.filterwarnings(PLACEHOLDERS)
def test_a_folder_gives_the_first_format_that_it_has_and_formats_are_never_mixed(tmp_path):
    (folder := tmp_path / "files").mkdir()
    with pytest.raises(ZododaskError, match=r"no file that ends in one of \.fits.*\.h5.*\.csv"):
        zd.ingest(folder, tmp_path / "tod.zarr")
    (folder / "notes.csv").write_text(TABLE)
    day = write_day(folder, 0)
    with pytest.raises(ZododaskError, match=r"one format.*\(DIRBE CIO\) and .*notes\.csv \(table\)"):
        zd.ingest([day, folder / "notes.csv"], tmp_path / "tod.zarr")
    assert zd.ingest(folder, tmp_path / "tod.zarr").attrs["ingest"]["settings"]["format"] == "DIRBE CIO"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"date_ordr": "dmy"}, "unknown option 'date_ordr'. Did you mean date_order"),
        ({"date_order": "ymd"}, "unknown date order 'ymd'"),
        ({"beams": "beams.txt"}, r"beams=\.\.\. does not apply to this input \(table\)"),
    ],
)
def test_options_are_checked_against_the_format(tmp_path, options, message):
    (tmp_path / "table.csv").write_text(TABLE)
    with pytest.raises(ZododaskError, match=message):
        zd.ingest(tmp_path / "table.csv", tmp_path / "tod.zarr", **options)
