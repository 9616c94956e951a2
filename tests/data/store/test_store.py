import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st

from tests.data.made import HEADER, START, irregular_samples, part, stored
from zododask.data.selection import Selection, plan_blocks
from zododask.data.store import (
    create_store,
    finish_store,
    in_memory,
    open_store,
    store_bands,
    write_samples,
    written_ranges,
)
from zododask.data.store.days import DayTable
from zododask.data.store.ephemeris import Ephemeris
from zododask.data.store.schema import FLAGS, VARIABLES
from zododask.data.store.writer import write_small
from zododask.errors import ZododaskError
from zododask.geometry.observers import earth_position, observer_position

SAMPLES = irregular_samples()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "tod.zarr"
    stored(path, SAMPLES)
    return path


@pytest.fixture(scope="module")
def tod(path):
    return open_store(path)


@pytest.fixture(scope="module")
def eager():
    """The same samples with pandas' own index, as the reference for selection by date."""
    return in_memory(HEADER, SAMPLES)


def test_a_store_gives_back_what_was_written(tod):
    tod = tod.compute(scheduler="synchronous")
    for (band, detector), row in SAMPLES.signal.items():
        stream = tod.sel(band=band, detector=detector)
        np.testing.assert_array_equal(stream.signal, row)
        np.testing.assert_array_equal(stream.flag, SAMPLES.flag[band, detector])
    np.testing.assert_array_equal(tod.mjd, SAMPLES.mjd)
    np.testing.assert_array_equal(tod.direction, SAMPLES.direction)
    assert tod.signal.dims == ("band", "detector", "time")
    assert tuple(store_bands(tod).values()) == HEADER.bands
    assert tod.noise.sel(band="dirbe-25", detector="A") == 0.209
    assert dict(zip(tod.flag.flag_meanings.split(), tod.flag.flag_masks, strict=True)) == FLAGS


def test_an_absent_detector_takes_no_space(path, tod):
    assert not list(path.glob("signal/1.1.*")) and list(path.glob("signal/0.1.*"))
    assert tod.present.values.tolist() == [[True, True], [True, False]]


def test_plain_xarray_reads_a_store_with_its_dates(path, eager):
    plain = xr.open_zarr(path, chunks=None)
    assert json.loads((path / ".zgroup").read_text())["zarr_format"] == 2
    assert abs(plain.time.values - eager.time.values).max() < np.timedelta64(2, "us")
    np.testing.assert_array_equal(plain.signal, eager.signal)


def test_runs_of_any_length_written_in_parallel_make_the_same_store(tmp_path, client, eager):
    url = create_store(tmp_path / "tod.zarr", HEADER, 3000, chunk=700)
    edges = [0, 10, 11, 650, 700, 2300, 2990, 3000]
    runs = [(a, part(SAMPLES, a, b)) for a, b in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
    client.gather([client.submit(write_samples, url, *run) for run in reversed(runs)])
    finish_store(url, client=client)
    written = open_store(url).compute()
    for name in ("signal", "flag", "direction", "mjd", "time"):
        np.testing.assert_array_equal(written[name], eager[name])
    assert not (tmp_path / "tod.zarr" / "pending").exists()


def test_an_unfinished_store_is_refused_and_can_be_resumed(tmp_path):
    url = create_store(tmp_path / "tod.zarr", HEADER, 3000)
    write_samples(url, 0, part(SAMPLES, 0, 1000))
    with pytest.raises(ZododaskError, match="1000 to 3000 were never written"):
        finish_store(url)
    with pytest.raises(ZododaskError, match="incomplete"):
        open_store(url)
    assert written_ranges(url) == [(0, 1000)]
    write_samples(url, 1000, part(SAMPLES, 0, 2000))
    with pytest.raises(ZododaskError, match="backwards at sample 1000"):
        finish_store(url)
    write_samples(url, 1000, part(SAMPLES, 1000, 3000))
    finish_store(url)
    np.testing.assert_array_equal(open_store(url).mjd, SAMPLES.mjd)


def test_only_a_store_is_overwritten_and_only_when_asked(tmp_path, path):
    copy = shutil.copytree(path, tmp_path / "tod.zarr")
    with pytest.raises(ZododaskError, match="already exists"):
        create_store(copy, HEADER, 10)
    assert stored(copy, part(SAMPLES, 0, 10), overwrite=True).sizes["time"] == 10
    assert not (copy / "time" / "1").exists()
    (tmp_path / "thesis.tex").write_text("mine")
    for target, cause in ((tmp_path, "not a TOD store"), (tmp_path / "thesis.tex", "is a file")):
        with pytest.raises(ZododaskError, match=cause):
            create_store(target, HEADER, 10, overwrite=True)
    assert (tmp_path / "thesis.tex").read_text() == "mine"


def test_missing_foreign_newer_and_damaged_stores_are_named(tmp_path, path):
    copy = shutil.copytree(path, tmp_path / "tod.zarr")
    with pytest.raises(ZododaskError, match=r"nothing\.zarr: there is no such store"):
        open_store(tmp_path / "nothing.zarr")
    with pytest.raises(ZododaskError, match="not a TOD store"):
        open_store(tmp_path)
    with pytest.raises(ZododaskError, match="is a file"):
        open_store(copy / ".zattrs")
    (copy / "signal" / "0.0.1").write_bytes(b"cut short")
    (copy / "time" / "2").unlink()
    for name, cause in (("signal", "`signal` cannot be read"), ("mjd", "`time` is missing")):
        with pytest.raises(ZododaskError, match=cause):
            open_store(copy).variables[name].compute(scheduler="synchronous")
    attrs = json.loads((copy / ".zattrs").read_text())
    (copy / ".zattrs").write_text(json.dumps(attrs | {"format_version": 99}))
    with pytest.raises(ZododaskError, match="version 99"):
        open_store(copy)


def test_the_full_mission_is_opened_sliced_and_planned_without_reading_a_sample(tmp_path):
    # No chunk of time exists here, so that reading any of it raises an error.
    days = np.arange(47871, 47871 + 285)
    url = create_store(tmp_path / "tod.zarr", HEADER, 285 * 691200, chunk=691200)
    group = zarr.open_group(url, mode="r+")
    positions = {"ephemeris_mjd": days * 1.0} | dict.fromkeys(
        ("observer_position", "earth_position"), earth_position(days)
    )
    write_small(group, positions | {"day_mjd": days, "day_samples": np.full(285, 691200)})
    group.attrs["complete"] = True

    tod = open_store(url)
    week = tod.sel(time=slice("1990-01-01", "1990-01-07"))
    assert (tod.sizes["time"], week.sizes["time"]) == (196_992_000, 7 * 691200)
    assert tod.sel(time="1990-02", band="dirbe-25").signal.size == 2 * 28 * 691200
    assert "LazyTimeIndex" in repr(tod) and "196992000" in tod._repr_html_()
    changed = week.assign(signal=week.signal.where(week.flag == 0) - 1).copy(deep=True)
    assert len(plan_blocks(changed, Selection(thin=8), "dirbe-25")) == 4
    with pytest.raises(ZododaskError, match="`time` is missing"):
        week.mjd[0].compute(scheduler="synchronous")


@pytest.mark.parametrize(
    "label",
    [
        slice("1989-12-12", "1989-12-16"),
        slice("1989-12-14", "1989-12-15"),
        slice("1989-12-12T06", "1989-12-17 13:20"),
        slice(None, "1989-12"),
        slice(np.datetime64("1989-12-13T01:00"), pd.Timestamp("1995-01-01"), 3),
        slice("1980", "1981"),
        "1989-12-17",
    ],
)
def test_dates_select_what_pandas_selects(tod, eager, label):
    np.testing.assert_array_equal(tod.sel(time=label).sample, eager.sel(time=label).sample)
    thinned = {"time": slice(5, 2900, 7)}
    np.testing.assert_array_equal(
        tod.isel(thinned).sel(time=label).time, eager.isel(thinned).sel(time=label).time
    )


def test_single_times_are_found_exactly_or_nearest(tod, eager):
    times = eager.time.values[[2500, 7]]
    assert tod.sel(time=times).sample.values.tolist() == [2500, 7]
    assert tod.sel(time=times[0]).sample == 2500
    in_gap = np.datetime64("1989-12-15T10:00")
    assert tod.sel(time=in_gap, method="nearest").sample == eager.sel(time=in_gap, method="nearest").sample
    assert tod.sel(time=slice(START + 1, START + 2)).sizes == tod.sel(time="1989-12-12").sizes
    with pytest.raises(KeyError):
        tod.sel(time="1989-12-14")


def test_xarray_can_join_and_resample_lazy_tod(tod, eager):
    joined = xr.concat([tod.sel(time="1989-12-11"), tod.sel(time="1989-12-13")], "time")
    np.testing.assert_array_equal(joined.sel(time="1989-12-13").sample, eager.sel(time="1989-12-13").sample)
    daily = [data.signal[1, 0].resample(time="1D").mean().values for data in (tod, eager)]
    np.testing.assert_allclose(*daily, rtol=1e-5)


@given(st.integers(-3100, 3100), st.integers(-3100, 3100), st.integers(1, 900))
def test_the_table_of_days_follows_any_slice(start, stop, step):
    table = DayTable.of(SAMPLES.mjd).take(range(3000)[start:stop:step])
    days, counts = np.unique(np.floor(SAMPLES.mjd[start:stop:step]), return_counts=True)
    assert (table.days.tolist(), table.counts.tolist()) == (days.tolist(), counts.tolist())


def test_positions_are_interpolated_to_a_few_kilometres_beside_long_gaps():
    days = np.array([47871, 47872, 47970, 48200, 51000])
    mjd = np.sort(days[:, None] + np.random.default_rng(0).random((5, 50)), axis=None)
    observer, earth = Ephemeris.for_days(days, "l2").at(mjd)
    assert abs(earth - earth_position(mjd)).max() < 5e-8
    assert abs(observer - observer_position("l2", mjd)).max() < 5e-8


def test_positions_given_once_a_day_follow_the_orbit_past_the_last():
    nodes, mjd = START + np.arange(5.0), START + np.linspace(0, 5, 101)
    observer, _ = Ephemeris.from_samples(nodes[::-1], earth_position(nodes[::-1])).at(mjd)
    assert abs(observer - earth_position(mjd)).max() < 1e-5  # a chord would be off by 4e-5


def test_the_manual_lists_every_variable_and_flag(request):
    page = (request.config.rootpath / "docs" / "store.md").read_text("utf-8")
    assert [name for name in (*VARIABLES, *FLAGS) if f"`{name}`" not in page] == []
