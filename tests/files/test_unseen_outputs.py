"""Workers are never given a store to write at a path that is another place to them."""

import pytest

import zododask as zd
from tests.io.dirbe.cio_files import write_day
from tests.parallel.test_visibility import SMALL, home, pod  # noqa: F401


def test_simulate_ingest_and_subtract_refuse_before_they_write(home, pod, tmp_path):  # noqa: F811
    client, out, before = pod[0], home / "new.zarr", set(home.rglob("*"))
    days = [write_day(tmp_path, day) for day in (0, 1)]
    for write in (
        lambda: zd.simulate(out, **SMALL | {"client": client}),
        lambda: zd.ingest(days, out, client=client),
        lambda: zd.subtract(zd.simulate(None, **SMALL), "k98", out, client=client),
    ):
        with pytest.raises(zd.ZododaskError, match=r"new\.zarr: the cluster's workers cannot see this path"):
            write()
    assert set(home.rglob("*")) == before
    with pytest.raises(zd.ZododaskError, match="FITS: the cluster's workers cannot see this path"):
        zd.ingest([write_day(home, day) for day in (0, 1)], tmp_path / "tod.zarr", client=client)
