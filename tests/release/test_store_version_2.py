"""The released TOD store of version 2 is a subset of that of version 1."""

import xarray as xr

import zododask as zd
from tests.release.make_v6 import V6, subset


def test_the_store_opens_whole_and_gives_the_maps_of_its_source():
    tod = zd.open_tod(V6 / "tod.zarr")
    assert tod.attrs["format_version"] == 2 and tod.attrs["bands"] == subset().attrs["bands"]
    xr.testing.assert_equal(tod.compute(), subset().compute())
    saved, source = (zd.make_maps(one, "k98", 2, "zsma", client=False) for one in (tod, subset()))
    assert saved["zsma", "dirbe-25"].values.tobytes() == source["zsma", "dirbe-25"].values.tobytes()
