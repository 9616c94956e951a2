import dataclasses
import os
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info

import zododask as zd
from zododask.likelihood.blocks import Blocks
from zododask.parallel.worker import total

BANDS = ["dirbe-12", "dirbe-25"]


@pytest.fixture(scope="module")
def tod(tmp_path_factory, client):
    return zd.simulate(tmp_path_factory.mktemp("blocks") / "tod.zarr", days=20, rate=0.002, bands=BANDS)


@pytest.fixture(scope="module")
def daily(tod):
    """Twenty blocks: more than one level of the tree."""
    with Blocks.select(tod, block_samples=1) as blocks:
        yield blocks


def rough_sum(block, scale):
    """Terms of very different sizes, so that any other order of summing gives other bits."""
    return np.random.default_rng(block.index).lognormal(0, 3, 50) * block.signal.sum() * scale


def test_blocks_hold_every_usable_sample_once(tod, daily):
    signal = tod.signal.sel(detector="A").values
    usable = np.isfinite(signal) & (tod.flag.sel(detector="A").values == 0)

    assert len(daily) == len(daily.days) == 20
    assert [band.name for band in daily.bands] == BANDS
    assert daily.streams == (("dirbe-12", "A"), ("dirbe-25", "A"))
    assert daily.n_samples == usable.sum() == sum(counts["used"] for counts in daily.counts.values())
    assert daily.map(lambda block: block.index) == list(range(20))
    summed = daily.reduce(lambda block: block.signal.sum(axis=1, dtype=float))
    np.testing.assert_allclose(summed, np.where(usable, signal, 0).sum(axis=1, dtype=float), rtol=1e-12)


def test_a_sum_has_the_same_bits_on_the_workers_on_the_driver_and_with_no_cluster(tod, daily):
    alone = Blocks.select(tod, block_samples=1, client=False)
    expected = alone.reduce(rough_sum, 3.0)

    assert not np.array_equal(expected, sum(alone.map(rough_sum, 3.0)))
    # The first round sums on the workers. It shows that the parts are small, so the second gathers them.
    for _ in range(2):
        np.testing.assert_array_equal(daily.reduce(rough_sum, 3.0), expected)


def test_work_runs_on_both_workers_or_in_this_process(tod, daily, client):
    assert set(daily.map(lambda _: os.getpid())) == set(client.run(os.getpid).values())
    assert set(Blocks.select(tod, client=False).map(lambda _: os.getpid())) == {os.getpid()}


def test_blas_runs_on_one_thread_in_this_process_too(tod):
    def threads(_):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    assert Blocks.select(tod, client=False).map(threads) == [{1}] * 4


@pytest.mark.parametrize("size", [10, 100_000])
def test_arguments_are_unpacked_once_per_worker(daily, size):
    copies = daily.map(lambda _, table: (os.getpid(), id(table), table.sum()), np.ones(size))
    assert len(set(copies)) == 2
    assert {summed for *_, summed in copies} == {size}


def test_derived_values_outlive_their_parent_and_are_freed_on_close(tod, client):
    with Blocks.select(tod) as blocks:
        sizes = blocks.map(lambda block: block.mjd.size)
        derived = blocks.derive(lambda block, factor: {"size": block.mjd.size * factor}, 2)
    assert derived.map(lambda value: value["size"]) == [2 * size for size in sizes]

    derived.close()

    with pytest.raises(zd.ZododaskError, match="closed"):
        derived.map(len)


def test_an_error_on_a_worker_reaches_the_caller_and_the_blocks_stay_usable(daily):
    def refuse(block):
        raise zd.ZododaskError(f"block {block.index} is bad")

    with pytest.raises(zd.ZododaskError, match="is bad"):
        daily.reduce(refuse)
    assert daily.reduce(lambda _: 1) == 20


@pytest.mark.parametrize("on_cluster", [True, False])
def test_empty_blocks_are_dropped_but_counted(tod, client, on_cluster):
    first_day = tod.mjd < np.floor(tod.mjd[0]) + 1
    spoilt = tod.assign(signal=tod.signal.where(~first_day))

    with Blocks.select(spoilt, block_samples=1, client=on_cluster and client) as blocks:
        assert blocks.map(lambda block: block.index) == list(range(19))
        assert blocks.counts["dirbe-12"]["total"] == tod.sizes["time"]
        assert blocks.counts["dirbe-12"]["nan"] == int(first_day.sum())


def test_no_usable_sample_is_refused_with_the_cuts_that_removed_them(tod):
    with pytest.raises(
        zd.ZododaskError, match=r"No usable sample: dirbe-12 has [\d,]+ samples, removed by nan"
    ):
        Blocks.select(tod.assign(signal=tod.signal * np.nan))


def test_several_stores_are_joined(tod, tmp_path):
    other = zd.simulate(tmp_path / "other.zarr", days=4, rate=0.002, bands=["dirbe-25", "dirbe-60"])
    apart = [Blocks.select(store, client=False) for store in (tod, other)]

    with Blocks.select([tod, other]) as joint:
        assert [band.name for band in joint.bands] == [*BANDS, "dirbe-60"]
        assert joint.map(lambda block: block.index) == list(range(8))
        assert joint.counts["dirbe-25"]["used"] == sum(one.counts["dirbe-25"]["used"] for one in apart)
    only = Blocks.select([tod, other], bands=["dirbe-60"], client=False)
    assert only.n_samples == apart[1].counts["dirbe-60"]["used"]
    with pytest.raises(zd.ZododaskError, match="Did you mean dirbe-60"):
        Blocks.select([tod, other], bands=["dirbe-600"])


def test_two_bandpasses_under_one_name_are_refused(tod):
    twelve, twenty_five = (zd.Band.from_dict(band) for band in tod.attrs["bands"])
    renamed = [twelve.to_dict(), dataclasses.replace(twelve, name=twenty_five.name).to_dict()]

    with pytest.raises(zd.ZododaskError, match="two different bandpasses the name 'dirbe-25'"):
        Blocks.select([tod, tod.assign_attrs(bands=renamed)])


class Pair(NamedTuple):
    left: int
    right: list


@given(st.lists(st.dictionaries(st.sampled_from("abcd"), st.integers()), min_size=1))
def test_nested_results_are_summed_over_the_union_of_their_keys(parts):
    expected = {key: sum(part.get(key, 0) for part in parts) for key in set().union(*parts)}
    assert total(None, *(Pair(1, [part]) for part in parts)) == Pair(len(parts), [expected])
