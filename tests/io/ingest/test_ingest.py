"""Resuming, adding and refusing: nothing that is stored is ever lost."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import zododask as zd
from tests.io.dirbe.cio_files import (
    PLACEHOLDERS,
    cio_columns,
    day_times,
    gzipped,
    write_beam_table,
    write_cio,
    write_day,
)
from zododask.data import store
from zododask.errors import ZododaskError
from zododask.files import store_swap

pytestmark = pytest.mark.filterwarnings(PLACEHOLDERS)

KILLED_AT_THE_THIRD_DAY = """
import os, signal, sys
import zododask as zd
from zododask.data import store

write = store.write_samples
store.write_samples = lambda url, at, day: write(url, at, day) if at < 800 else os.kill(os.getpid(), 9)
zd.ingest(sys.argv[2:], sys.argv[1], client=False)
"""


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cio")
    return [write_day(folder, day) for day in range(4)]


@pytest.fixture(scope="module")
def whole(days, tmp_path_factory):
    return zd.ingest(days, tmp_path_factory.mktemp("whole") / "tod.zarr", client=False).compute()


@pytest.fixture(scope="module")
def first_day(days, tmp_path_factory):
    """A store that the tests of bad input try to add to."""
    path = tmp_path_factory.mktemp("first") / "tod.zarr"
    zd.ingest(days[0], path)
    return path


def assert_same(path, expected):
    tod = zd.open_tod(path)
    for name in ("mjd", "signal", "flag", "direction", "attack", "observer_position"):
        assert np.array_equal(tod[name], expected[name], equal_nan=True), name


def contents(folder):
    return {path: path.read_bytes() for path in folder.parent.rglob("*") if path.is_file()}


def interrupt(*_):
    raise KeyboardInterrupt


def test_a_folder_is_ingested_on_a_cluster_and_a_second_run_changes_nothing(
    days, whole, tmp_path, cli, client
):
    command = "ingest", days[0].parent, "--out", tmp_path / "tod.zarr", "--cluster", client.scheduler.address
    code, out, _ = cli(*command)
    assert code == 0 and "Ingested 4 days." in out and "1990-01-09 to 1990-01-12" in out
    assert_same(tmp_path / "tod.zarr", whole)
    before = contents(tmp_path / "tod.zarr")
    assert "Ingested 0 days; 4 days already stored." in cli(*command)[1]
    assert contents(tmp_path / "tod.zarr") == before


def test_days_added_before_between_and_after_give_the_store_of_one_run(days, whole, tmp_path, client):
    zd.ingest(days[1], tmp_path / "tod.zarr")
    zd.ingest([days[3], days[0]], tmp_path / "tod.zarr")
    zd.ingest([days[2], days[3]], tmp_path / "tod.zarr")
    assert_same(tmp_path / "tod.zarr", whole)
    assert [path.name for path in tmp_path.iterdir()] == ["tod.zarr"]


def test_a_killed_run_says_so_and_resumes_where_it_stopped(days, whole, tmp_path, cli):
    out = tmp_path / "tod.zarr"
    run = subprocess.run([sys.executable, "-c", KILLED_AT_THE_THIRD_DAY, out, *days[:3]], timeout=120)
    assert run.returncode == -signal.SIGKILL
    with pytest.raises(ZododaskError, match=r"incomplete.*again"):
        zd.open_tod(out)
    code, _, error = cli("ingest", days[3], "--out", out)
    assert code == 1 and "unfinished ingest that also needs DIRBE_CIO_P3B_90009.FITS and 2 more" in error
    assert "Ingested 2 days; 2 days already stored." in cli("ingest", *days, "--out", out)[1]
    assert_same(out, whole)
    assert [path.name for path in tmp_path.iterdir()] == ["tod.zarr"]


def test_a_store_older_than_the_moons_option_resumes_and_takes_further_days(days, whole, tmp_path, cli):
    out, write = tmp_path / "tod.zarr", store.write_samples
    beams = write_beam_table(tmp_path / "beams", {"6": [("89345-90009", 1.5, -2), ("90010-90260", 3, 4)]})
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store, "write_samples", lambda url, at, day: interrupt() if at else write(url, at, day))
        zd.ingest(days[:2], out, beams=beams, client=False)
    attrs = json.loads((out / ".zattrs").read_text())
    settings = {"format": "DIRBE CIO", "beams": "the table with checksum 4c8b448f", "noise": None}
    attrs["ingest"]["settings"] = settings | {"streams": attrs["ingest"]["settings"]["streams"]}
    (out / ".zattrs").write_text(json.dumps(attrs))
    printed = cli("ingest", *days[:3], "--beams", beams, "--moon-radius", 10, "--out", out)[1]
    assert "Ingested 2 days; 1 day already stored." in printed
    assert np.array_equal(zd.open_tod(out)["signal"][5], whole["signal"][5, :, :1200], equal_nan=True)


def test_a_second_ingest_is_refused_while_the_first_writes(days, whole, tmp_path, monkeypatch):
    out, write = tmp_path / "tod.zarr", store.write_samples

    def write_after_a_second_ingest(*arguments):
        with pytest.raises(ZododaskError, match=r"tod.zarr: another ingest \(process \d+ .* this store"):
            zd.ingest(days, out, overwrite=True, client=False)
        write(*arguments)

    monkeypatch.setattr(store, "write_samples", write_after_a_second_ingest)
    zd.ingest(days, out, client=False)
    assert_same(out, whole)
    assert [path.name for path in tmp_path.iterdir()] == ["tod.zarr"]


def test_an_ingest_that_lost_its_lock_does_not_replace_the_store(days, tmp_path, monkeypatch):
    out = tmp_path / "tod.zarr"
    before = zd.ingest(days[0], out, client=False).compute()
    monkeypatch.setattr(store, "write_samples", lambda *_: shutil.rmtree(f"{out}.ingesting"))
    with pytest.raises(ZododaskError, match="this ingest lost its lock"):
        zd.ingest(days[1], out, overwrite=True, client=False)
    assert_same(out, before)


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_interrupted_addition_or_replacement_leaves_the_store_as_it_was(days, whole, tmp_path, overwrite):
    out = tmp_path / "tod.zarr"
    before = zd.ingest(days[:2], out, client=False).compute()
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store, "write_samples", interrupt)
        zd.ingest(days, out, client=False, overwrite=overwrite)
    assert_same(out, before)
    zd.ingest(days, out, client=False, overwrite=overwrite)
    assert_same(out, whole)


def test_a_run_stopped_between_the_two_renames_is_completed_by_the_next(days, whole, tmp_path):
    out, rename = tmp_path / "tod.zarr", Path.rename
    zd.ingest(days[:3], out, client=False)
    successor = Path(store_swap.successor_of(str(out)))
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "rename", lambda path, to: interrupt() if path == successor else rename(path, to))
        zd.ingest(days[3], out, client=False)
    assert not out.exists()
    zd.ingest(days[3], out, client=False)
    assert_same(out, whole)
    assert [path.name for path in tmp_path.iterdir()] == ["tod.zarr"]


def cut_short(path, keep):
    path.write_bytes(path.read_bytes()[:keep])
    return [path]


def changed_day(folder, day, **changes):
    columns = {
        name: values for name, values in (cio_columns(day_times(day)) | changes).items() if values is not None
    }
    return write_cio(folder / "changed.fits", columns)


BAD_INPUT = {
    "90010.FITS: the file is truncated or damaged: it has 20,000 bytes": lambda d: cut_short(
        write_day(d, 1), 20000
    ),
    "90010.FITS: the file is truncated or damaged: its FITS header": lambda d: cut_short(
        write_day(d, 1), 4000
    ),
    "90010.FITS.gz: the file is truncated": lambda d: cut_short(gzipped(write_day(d, 1)), -300),
    "90010.FITS: the file is empty": lambda d: cut_short(write_day(d, 1), 0),
    "changed.fits: is not a whole DIRBE CIO file: it has no column Phot06": lambda d: [
        changed_day(d, 1, Phot06=None)
    ],
    "changed.fits: column AttackV should hold 3 numbers": lambda d: [
        changed_day(d, 1, AttackV=np.zeros(400))
    ],
    "1990-01-10 00:01 is given twice: in DIRBE": lambda d: [write_day(d, 1), gzipped(write_day(d, 1))],
    "90010.FITS: is given twice": lambda d: [write_day(d, 1)] * 2,
    "already holds it, from DIRBE_CIO_P3B_90009.FITS": lambda d: [changed_day(d, 0, Phot06=np.ones(400))],
    "already exists with beams = none": lambda d: [
        write_day(d, 1),
        "--beams",
        write_beam_table(d / "beams", {}),
    ],
    "--convention does not apply": lambda d: [write_day(d, 1), "--convention", "average"],
    "absent.fits: no such file": lambda d: [d / "absent.fits"],
    "Run: zododask fetch dirbe-cio": lambda d: ["dirbe-cio"],
}


@pytest.mark.parametrize("message", BAD_INPUT)
def test_bad_input_gets_a_clear_message_and_changes_nothing(first_day, tmp_path, cli, message):
    before = contents(first_day)
    code, _, error = cli("ingest", *BAD_INPUT[message](tmp_path), "--out", first_day)
    assert code == 1 and message in error
    assert contents(first_day) == before
    assert list(first_day.parent.iterdir()) == [first_day]


def test_one_message_names_every_bad_file_and_no_store_is_begun(days, tmp_path):
    bad = [cut_short(write_day(tmp_path, day), 20000)[0] for day in (5, 6)]
    with pytest.raises(ZododaskError, match=r"90014.FITS: .*\n.*90015.FITS: "):
        zd.ingest([*days, *bad], tmp_path / "tod.zarr")
    assert not (tmp_path / "tod.zarr").exists()


def test_a_folder_of_other_files_is_never_replaced(days, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ZododaskError, match="not a TOD store"):
        zd.ingest(days[0], tmp_path, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_selection_from_a_store_can_be_saved_as_a_store(whole, tmp_path):
    chosen = whole.sel(band="dirbe-2.2", time=slice("1990-01-10", "1990-01-11"))
    saved = zd.ingest(chosen.assign(signal=chosen["signal"] * 2), tmp_path / "tod.zarr")
    assert saved["signal"].shape == (1, 3, 800)
    assert np.array_equal(saved["signal"][0], chosen["signal"] * 2)
    assert np.array_equal(saved["flag"][0], chosen["flag"])
