"""Overwriting, stopped at any step, leaves the old output or the new one whole: on a disk and on S3."""

import os
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import zododask as zd
from tests.data.made import HEADER, irregular_samples, part, stored
from tests.object_stores import using
from zododask.data import store
from zododask.data.simulate import write
from zododask.data.store import create_store, finish_store, open_store, write_samples, written_ranges
from zododask.errors import ZododaskError
from zododask.files import storage, store_swap
from zododask.files.folder import Folder
from zododask.products.maps import make
from zododask.sampling.gibbs.sampler import Gibbs

OLD, NEW = irregular_samples(50, seed=1), irregular_samples(50, seed=2)


@pytest.fixture(params=["disk", "s3"])
def place(request, tmp_path):
    if request.param == "disk":
        yield str(tmp_path)
        return
    with using(request.getfixturevalue("minio")):
        yield f"s3://team/{tmp_path.name}"


@pytest.fixture(scope="module")
def tod():
    return zd.simulate(None, days=2, rate=0.002, bands="dirbe-25")


@contextmanager
def stopped_at(owner, name, call=0, when=lambda *_: True):
    """Ctrl-C in place of one call of a method."""
    method, calls = getattr(owner, name), count()

    def stopping(*arguments, **options):
        if when(*arguments) and next(calls) == call:
            raise KeyboardInterrupt
        return method(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(owner, name, stopping)
        yield


def holds(url, samples):
    return np.array_equal(open_store(url)["signal"][1, 0], samples.signal["dirbe-25", "A"], equal_nan=True)


def outputs_in(place):
    system, root = storage.filesystem(place)
    return {path.removeprefix(f"{root}/").partition("/")[0] for path in system.find(root)}


def day(number):
    return {"time": [60000.0 + number], "ra": [10.0], "dec": [0.0], "25um": [30.0 + number]}


def test_a_store_stays_until_finish_store_has_made_its_successor_whole(place):
    stored(out := f"{place}/tod.zarr", OLD)
    assert create_store(out, HEADER, 50, overwrite=True) == out
    write_samples(out, 0, part(NEW, 0, 20))
    with pytest.raises(ZododaskError, match="20 to 50 were never written"):
        finish_store(out)
    assert holds(out, OLD) and written_ranges(out) == [(0, 20)]
    write_samples(out, 20, part(NEW, 20, 50))
    stop = stopped_at(Folder, "copy_to") if storage.is_remote(out) else stopped_at(Path, "rename", 1)
    with stop:
        finish_store(out)
    assert holds(store_swap.successor_of(out), NEW)
    with pytest.raises(ZododaskError, match="already exists"):
        create_store(out, HEADER, 50)
    finish_store(out)
    assert holds(out, NEW) and outputs_in(place) == {"tod.zarr"}


def test_a_second_overwrite_first_saves_the_only_whole_store(tmp_path):
    stored(out := tmp_path / "tod.zarr", OLD)
    with stopped_at(Path, "rename", 1):
        stored(out, NEW, overwrite=True)
    create_store(out, HEADER, 50, overwrite=True)
    assert holds(out, NEW)


def test_a_simulation_that_fails_leaves_the_store_that_it_was_to_overwrite(tmp_path, monkeypatch):
    stored(out := tmp_path / "tod.zarr", OLD)
    settings = {"days": 1, "rate": 0.001, "bands": "dirbe-25", "overwrite": True, "client": False}
    with stopped_at(write, "write_samples"):
        zd.simulate(out, **settings)
    assert holds(out, OLD)
    assert zd.simulate(out, **settings).attrs["simulated"] and os.listdir(tmp_path) == ["tod.zarr"]


def test_a_linked_store_and_the_working_folder_are_overwritten_where_they_are(tmp_path, monkeypatch):
    stored(tmp_path / "real", OLD)
    (tmp_path / "link").symlink_to("real")
    stored(tmp_path / "link", NEW, overwrite=True)
    assert (tmp_path / "link").is_symlink() and holds(tmp_path / "real", NEW)
    monkeypatch.chdir(tmp_path / "real")
    stored(".", OLD, overwrite=True)
    assert holds(".", OLD) and sorted(os.listdir("..")) == ["link", "real"]


def test_a_folder_with_the_successors_name_is_never_deleted(tmp_path):
    (tmp_path / "tod.zarr.adding").mkdir()
    (tmp_path / "tod.zarr.adding" / "thesis.tex").write_text("mine")
    with pytest.raises(ZododaskError, match=r"tod.zarr.adding: holds files that are not a TOD store"):
        create_store(tmp_path / "tod.zarr", HEADER, 50, overwrite=True)
    assert (tmp_path / "tod.zarr.adding" / "thesis.tex").read_text() == "mine"


def test_the_receipts_of_an_unfinished_store_never_count_for_the_one_that_overwrites_it(tmp_path):
    out, other = tmp_path / "tod.zarr", day(0) | {"25um": [77.0]}
    with stopped_at(store, "finish_store"):
        zd.ingest(day(0), out)
    with stopped_at(Folder, "clear", when=lambda folder, _: folder.root == str(out)):
        zd.ingest(other, out, overwrite=True)
    assert zd.ingest(other, out)["signal"].values.item() == 77


def test_the_half_written_first_file_of_a_killed_run_is_no_obstacle(tmp_path):
    (tmp_path / ".0123.partial").write_text("{")
    assert stored(tmp_path, OLD).sizes["time"] == 50 and not list(tmp_path.rglob("*.partial"))


def test_the_empty_folders_that_seaweedfs_still_lists_are_no_obstacle(seaweedfs):
    with using(seaweedfs):
        for name in ("emptied.zarr", "emptied.zarr.adding"):
            folder = Folder(f"s3://team/{name}")
            folder.write({"old/0": b"gone"})
            folder.clear([])
            assert folder.entries() == ["old"]
        store.check_target("s3://team/emptied.zarr")


def test_a_chain_stays_until_its_successor_has_all_its_draws(place, tod):
    out, run = f"{place}/chain.zarr", {"data": tod, "chains": 1, "warmup": 0, "steps": ["amplitudes"]}
    old = zd.sample(run, out, 1, client=False).posterior

    def overwrite():
        return zd.sample(run | {"seed": 1}, out, 2, client=False, overwrite=True)

    with stopped_at(Gibbs, "iterate", 1):
        overwrite()
    xr.testing.assert_identical(zd.open_chain(out).posterior, old)
    # Only the draw that is lacking is made.
    with stopped_at(Folder, "copy_to"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(Gibbs, "burn_in", None)
        overwrite()
    new = zd.open_chain(out).posterior
    assert new.sizes["draw"] == 2 and not new.isel(draw=[0]).equals(old)
    xr.testing.assert_identical(zd.sample(run | {"seed": 1}, out, 2, client=False).posterior, new)
    assert outputs_in(place) == {"chain.zarr"}


def test_maps_appear_together_so_a_folder_never_mixes_two_runs(tod, tmp_path):
    def maps(nside):
        return zd.make_maps(tod, None, nside, "average,hits", out=tmp_path, overwrite=True, client=False)

    maps(1)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with stopped_at(make._MapMaker, "_add", 1):
        maps(2)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before and len(before) == 2
    (tmp_path / ".0123-.waiting-hits_dirbe-25.fits").write_text("left by a killed run")
    assert [one.values.size for one in maps(2).values()] == [48, 48]
    assert set(tmp_path.iterdir()) == set(before)
