"""TOD that xarray saves or opens give a fit the samples that ours do."""

import shutil
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import zododask as zd
from tests.data.made import blocks_of
from tests.release.records import V1
from zododask.data.store import day_table

OPTIONS = [{}, {"chunks": None}, {"create_default_indexes": False}, {"decode_times": False}]
SUBSETS = {
    "month": lambda tod: tod.sel(time="1990-01"),
    "strided": lambda tod: tod.isel(time=slice(650, None, 3)),
    "one stream": lambda tod: tod.sel(band="dirbe-25", detector="A"),
    "masked": lambda tod: tod.where(tod.signal > 5),
    "picked in memory": lambda tod: tod.compute().isel(time=[3, 4, 900, 1999]),
}


def assert_same_blocks(found, expected):
    for one, other in zip(blocks_of(found), blocks_of(expected), strict=True):
        assert one.streams == other.streams
        for name in ("mjd", "sample", "direction", "observer", "valid", "signal"):
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name), name)


@pytest.mark.parametrize("subset", SUBSETS)
def test_a_saved_subset_opens_with_the_same_samples_and_its_own_days(tod, subset, tmp_path):
    some = SUBSETS[subset](tod)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # The garbage of other tests may be collected here.
        warnings.simplefilter("ignore", ResourceWarning)
        some.to_zarr(tmp_path / "some.zarr")
        again = zd.open_tod(tmp_path / "some.zarr")
    assert again.signal.chunks and again.flag.dtype == np.uint32 and list(again) == ["signal", "flag"]
    table, expected = day_table(again), np.unique(np.floor(some.mjd.values), return_counts=True)
    assert np.array_equal([table.days, table.counts], expected)
    assert np.array_equal(again.time, some.time)
    assert_same_blocks(again, some)
    assert_same_blocks(xr.open_zarr(tmp_path / "some.zarr"), some)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_plain_xarray_gives_our_times_to_the_last_bit(tod, path, samples, options):
    plain = xr.open_zarr(path, **options)
    assert np.array_equal(zd.open_tod(plain).mjd, samples.mjd)
    assert_same_blocks(plain, tod)


@settings(max_examples=8)
@given(st.one_of(st.slices(2000), st.sets(st.integers(0, 1999), min_size=1).map(sorted)))
def test_any_part_of_a_plain_dataset_finds_its_stored_times_or_is_refused(path, samples, some):
    plain, expected = xr.open_zarr(path).isel(time=some), np.arange(2000)[some]
    if np.any(np.diff(expected) < 0):
        with pytest.raises(zd.ZododaskError, match=r"(?i)time"):
            zd.open_tod(plain)
    else:
        found = zd.open_tod(plain)
        assert np.array_equal(found.sample, expected) and np.array_equal(found.mjd, samples.mjd[expected])
        assert day_table(found).counts.sum() == expected.size


def test_changes_to_a_plain_dataset_are_kept_or_refused(path, samples):
    plain = xr.open_zarr(path)
    changed = plain.assign(signal=plain.signal * 2).assign_coords(time=plain.time + np.timedelta64(1, "h"))
    found = zd.open_tod(changed)
    np.testing.assert_allclose(found.mjd, samples.mjd + 1 / 24, atol=1e-10, rtol=0)
    np.testing.assert_array_equal(found.signal[1, 0], 2 * samples.signal["dirbe-25", "A"])
    with pytest.raises(zd.ZododaskError, match=r"pass it through zd\.open_tod first"):
        zd.open_tod(plain.where(plain.signal > 5))


def test_a_released_store_fits_the_same_by_each_route(tmp_path):
    ours, plain = zd.open_tod(V1 / "tod.zarr"), xr.open_zarr(V1 / "tod.zarr")
    plain.to_zarr(tmp_path / "saved.zarr")
    options = {"free": ["cloud.n0"], "bands": ours.band.values[0].item(), "client": False}
    found = [
        zd.fit(one, "k98", **options).model["cloud.n0"] for one in (ours, plain, tmp_path / "saved.zarr")
    ]
    assert found[0] == found[1] == found[2] != zd.Model.preset("k98")["cloud.n0"]


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.filterwarnings("ignore")
def test_a_subset_that_xarray_saved_alone_does_not_keep_the_whole_stores_days(
    path, samples, zarr_format, tmp_path
):
    some = xr.open_zarr(path).isel(time=slice(500, 1500)).compute()
    for name, variable in some.variables.items():
        variable.encoding = {key: variable.encoding[key] for key in ("units", "dtype") if name == "time"}
    xr.Dataset.to_zarr.__wrapped__(some, tmp_path / "some.zarr", zarr_format=zarr_format)
    again = zd.open_tod(tmp_path / "some.zarr")
    np.testing.assert_allclose(again.mjd, samples.mjd[500:1500], atol=3e-11, rtol=0)
    assert np.array_equal(
        day_table(again).counts, np.unique(np.floor(samples.mjd[500:1500]), return_counts=True)[1]
    )


def test_a_saved_store_can_be_appended_to_copied_and_ingested(tod, cli, tmp_path):
    tod.isel(time=slice(300)).to_zarr(tmp_path / "a.zarr")
    tod.isel(time=slice(300, 900)).to_zarr(tmp_path / "a.zarr", append_dim="time")
    assert cli("copy", tmp_path / "a.zarr", tmp_path / "b.zarr")[0] == 0
    assert_same_blocks(zd.open_tod(tmp_path / "b.zarr"), tod.isel(time=slice(900)))
    ingested = zd.ingest(xr.open_zarr(tmp_path / "b.zarr"), tmp_path / "c.zarr", client=False)
    assert_same_blocks(ingested, tod.isel(time=slice(900)))


def test_adding_that_would_spoil_a_store_is_refused(tod, path, tmp_path):
    first, later = tod.isel(time=slice(300)), tod.isel(time=slice(300, 400))
    first.to_zarr(saved := tmp_path / "saved.zarr")
    ingested = shutil.copytree(path, tmp_path / "ingested.zarr")
    moved = later.assign_coords(observer_position=later.observer_position * 1.01)
    for data, store, options, message in [
        (later, ingested, {"append_dim": "time"}, "would spoil its times"),
        (moved, saved, {"append_dim": "time"}, "another `observer_position`"),
        (first, saved, {"append_dim": "time"}, "does not end before"),
        (first.signal, saved, {"mode": "a"}, "attributes this would erase"),
    ]:
        with pytest.raises(zd.ZododaskError, match=message):
            data.to_zarr(store, **options)
    assert [zd.open_tod(one).sizes["time"] for one in (saved, ingested)] == [300, 2000]


def test_a_saved_store_opens_only_when_it_is_whole(tod, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rest = tod.to_zarr("a.zarr", compute=False)
    (tmp_path / "a workers folder").mkdir()
    monkeypatch.chdir("a workers folder")
    for source in (tmp_path / "a.zarr", xr.open_zarr(tmp_path / "a.zarr", decode_times=False)):
        with pytest.raises(zd.ZododaskError, match="is incomplete"):
            zd.open_tod(source)
    rest.compute()
    assert zd.open_tod(tmp_path / "a.zarr").sizes == tod.sizes
    (tmp_path / "a.zarr/flag/1.0.0").unlink()
    assert zd.open_tod(tmp_path / "a.zarr").zd.flagged("moon")[1, 0, :100].all()
    (tmp_path / "a.zarr/mjd/1").unlink()
    with pytest.raises(zd.ZododaskError, match="a chunk of `mjd` is missing"):
        zd.open_tod(tmp_path / "a.zarr")


@pytest.mark.parametrize("mode", ["w", "a"])
def test_saving_over_the_store_that_is_read_is_refused(tod, path, mode, tmp_path):
    own = zd.open_tod(shutil.copytree(path, tmp_path / "own.zarr"))
    for data in (own.where(own.signal > 5), own.signal * 2):
        with pytest.raises(zd.ZododaskError, match="is the store that is read"):
            data.to_zarr(tmp_path / "own.zarr", mode=mode)
    assert zd.open_tod(tmp_path / "own.zarr").signal.equals(tod.signal)


def test_what_is_derived_from_tod_is_saved_as_it_is(tod, path, tmp_path):
    plain = xr.open_zarr(path).isel(time=slice(650, 750))
    residual = (tod.signal - zd.Model.preset("k98").evaluate(tod)).isel(time=slice(650, 750))
    derived = [
        tod.isel(time=slice(900)).resample(time="MS").mean(),
        residual.to_dataset(name="signal"),
        plain.where(plain.signal > 5),
    ]
    for k, data in enumerate(derived):
        data.to_zarr(tmp_path / f"{k}.zarr")
        again = xr.open_zarr(tmp_path / f"{k}.zarr")
        for name in {"signal", "flag"} & set(data):
            np.testing.assert_array_equal(again[name], data[name])
