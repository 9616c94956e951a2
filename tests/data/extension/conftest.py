from dataclasses import replace

import dask
import pytest
from dask.local import get_sync

import zododask as zd
from tests.data.made import HEADER, START, irregular_samples, stored

# From December to the next, so that one month comes twice.
DAYS = (10, 11, 19, 20, 21, 22, 52, 53, 130, 375, 376)


@pytest.fixture(scope="module", autouse=True)
def in_this_process():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="session")
def samples():
    return irregular_samples(2000, DAYS)


@pytest.fixture(scope="session")
def path(samples, tmp_path_factory):
    path = tmp_path_factory.mktemp("xarray") / "tod.zarr"
    stored(path, samples)
    return path


@pytest.fixture(scope="session")
def tod(path):
    return zd.open_tod(path)


@pytest.fixture(scope="session")
def loaded(tod):
    """With xarray's own index, for which zododask does nothing."""
    return tod.compute(scheduler=get_sync).drop_indexes("time").set_xindex("time")


@pytest.fixture(scope="session")
def with_beams(tmp_path_factory):
    offsets = {("dirbe-1.25", "B"): [(START, 0.01, 0.0), (START + 5, -0.02, 0.03)]}
    header = replace(HEADER, beam_offsets=offsets, has_attack=True)
    return stored(
        tmp_path_factory.mktemp("beams") / "tod.zarr", irregular_samples(600, header=header), header, 400
    )


@pytest.fixture
def nothing_computed():
    def refuse(*args, **options):
        pytest.fail("This was to be lazy.")

    return lambda: dask.config.set(scheduler=refuse)
