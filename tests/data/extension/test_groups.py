"""Grouping by date without loading the times gives what xarray gives with them."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import zododask as zd
from zododask.data.extension import groups


def assert_same(ours, xarrays):
    ours = ours.compute()
    if "time" in ours.xindexes:
        ours = ours.drop_indexes("time").set_xindex("time")
    xr.testing.assert_allclose(ours, xarrays, rtol=1e-5)


def test_monthly_means_are_lazy_and_are_those_of_numpy(tod, samples, nothing_computed):
    with nothing_computed():
        means = tod.groupby("time.month").mean()
    dates = np.datetime64("1858-11-17") + samples.mjd.astype("timedelta64[D]")
    month = dates.astype("datetime64[M]").astype(int) % 12 + 1
    expected = [np.nanmean(samples.signal["dirbe-25", "A"][month == k]) for k in (1, 2, 4, 12)]
    assert means.month.values.tolist() == [1, 2, 4, 12]
    np.testing.assert_allclose(means.signal.sel(band="dirbe-25", detector="A"), expected, rtol=1e-6)


@settings(max_examples=16)
@given(
    st.sampled_from(["month", "year", "season", "dayofyear", "date", "hour", "minute"]),
    st.sampled_from(["mean", "count", "max", "std", "sum", "first", "last", "median"]),
    st.integers(0, 1200),
    st.integers(1, 5),
)
def test_a_reduction_of_any_slice_is_xarrays(tod, loaded, field, method, start, step):
    stop = start + 30 if field in ("hour", "minute") else None
    ours, own = (one.signal[1, 0, start:stop:step].groupby(f"time.{field}") for one in (tod, loaded))
    assert_same(getattr(ours, method)(), getattr(own, method)())


@settings(max_examples=12)
@given(
    st.sampled_from(["1D", "3D", "W", "MS", "ME", "QS", "YE", "30h"]),
    st.sampled_from([None, "left", "right"]),
    st.sampled_from([None, "left", "right"]),
    st.integers(0, 900),
)
def test_resampling_is_xarrays(tod, loaded, rule, closed, label, start):
    options = {"time": rule, "closed": closed, "label": label}
    ours, own = (one.signal[1, 0, start:1400].resample(**options).mean() for one in (tod, loaded))
    assert_same(ours, own)


@pytest.mark.parametrize(
    "habit",
    [
        lambda tod: tod.groupby("time.month").mean(),
        lambda tod: tod.resample(time="MS").max(),
        lambda tod: tod.signal.groupby(tod.time.dt.month).mean(...),
        lambda tod: tod.signal.groupby("time.month").mean(["time", "detector"]),
        lambda tod: tod.signal.groupby("time.month").sum("band"),
        lambda tod: tod.signal[1, 0].groupby("time.month").quantile([0.1, 0.9]),
        lambda tod: tod.signal.groupby("time.month") - tod.signal.groupby("time.month").max(),
        lambda tod: tod.signal.groupby("time.month").map(lambda one: one / one.max("time")),
        lambda tod: tod.signal.groupby("time.month").map(lambda one: one.count("time")),
        lambda tod: tod.groupby("time.month")[12],
        lambda tod: dict(iter(tod.signal.groupby("time.year")))[1990],
        lambda tod: tod.signal.groupby(["time.year", "time.month"]).mean(),
        lambda tod: tod.signal.groupby("band").mean(...),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_other_habits_with_groups_are_xarrays(tod, loaded, habit):
    assert_same(habit(tod), habit(loaded))


def test_a_grouping_that_would_load_a_long_axis_is_refused(tod, monkeypatch):
    monkeypatch.setattr(groups, "MOST_TIMES_TO_LOAD", 1000)
    with pytest.raises(zd.ZododaskError, match="would load all 2,000 times"):
        tod.groupby("time.minute")
