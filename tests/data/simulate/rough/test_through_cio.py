import numpy as np
import pytest

import zododask as zd
from benchmarks.cio_files import write_cio_files
from zododask.data.simulate import Simulation
from zododask.data.store.schema import FLAGS


def test_a_ten_band_rough_mission_comes_back_through_ingest(tmp_path):
    options = {"days": 5, "rate": 0.04, "seed": 2, "start": "1990-04-01", "rough": {"gaps": 5}}
    paths = write_cio_files(Simulation.of(**options), tmp_path / "cio")
    made, read = (
        zd.simulate(None, **options),
        zd.ingest(tmp_path / "cio", tmp_path / "tod.zarr", client=False),
    )
    assert len(paths) == 4 and paths[0].name == "DIRBE_CIO_P3B_90091.FITS"
    for name in ("signal", "flag", "noise"):
        np.testing.assert_array_equal(
            read[name].sel(detector="A").values, made[name].sel(detector="A").values
        )
    for name in ("north_belt", "south_belt", "saa", "moon", "jupiter", "saturn"):
        assert (made.flag & FLAGS[name]).any(), name
    np.testing.assert_allclose(read.mjd.values, made.mjd.values, rtol=0, atol=1e-9)
    np.testing.assert_allclose(read.direction.values, made.direction.values, rtol=0, atol=np.radians(1 / 60))
    assert np.isnan(read.signal.sel(detector=["B", "C"]).values).all()


@pytest.mark.parametrize("options", [{"bands": "25um"}, {"observer": "l2"}])
def test_what_cio_files_cannot_hold_is_refused(tmp_path, options):
    with pytest.raises(zd.ZododaskError, match=f"{next(iter(options))}: CIO files"):
        write_cio_files(Simulation.of(days=1, **options), tmp_path)
