"""Other surveys of a rough sky show the sky that its samples saw, within their own errors."""

import healpy as hp
import numpy as np
import pytest

import zododask as zd
from zododask.data.simulate import Simulation
from zododask.data.simulate.rough.galaxy import galaxy_light
from zododask.data.simulate.rough.stars import catalogue
from zododask.errors import ZododaskError
from zododask.geometry.frames import rotation
from zododask.io.healpix import read_map
from zododask.io.star_catalog import read_catalog
from zododask.model.instrument.bands import resolve_bands


def test_the_maps_and_the_catalog_are_the_true_sky_with_errors_of_the_stated_size(cli, client, tmp_path):
    words = [
        "--rough",
        "--days",
        1,
        "--rate",
        1e-4,
        "--bands",
        "dirbe-25",
        "--cluster",
        client.scheduler.address,
    ]
    words += ["--seed", 4, "--outside", tmp_path, "--outside-nside", 16]
    assert cli("simulate", tmp_path / "tod.zarr", *words)[0] == 0
    centres = np.column_stack(hp.pix2vec(16, np.arange(3072)))
    for ghz, mjy_per_unit, level in ((353, 296.65, 0.13), (857, 1.0, 0.64)):
        (true,) = galaxy_light(4, [zd.Band.monochromatic(f"{ghz}GHz")], centres)
        high = abs(centres[:, 2]) > 0.5
        gain, zero = np.polyfit(
            true[high], mjy_per_unit * read_map(tmp_path / f"map_{ghz}.fits").values[high], 1
        )
        assert 1e-4 < abs(gain - 1) < 0.08 and 1e-5 < abs(zero - level) < 0.06
    bands = resolve_bands("dirbe-2.2,dirbe-3.5")
    listed, true = read_catalog(tmp_path / "stars.fits", bands), catalogue(4, bands)
    ratio = np.log(listed.flux / true.flux)
    assert ratio.std(axis=0) == pytest.approx([np.hypot(0.05, 0.02)] * 2, rel=0.03)
    assert np.diff(ratio).std() == pytest.approx(0.02 * 2**0.5, rel=0.03)
    moved = listed.directions - true.positions.data @ rotation("galactic", "ecliptic").T
    assert np.degrees(np.sqrt(np.mean(moved**2) * 3 / 2)) * 3600 == pytest.approx(1, rel=0.03)
    code, _, error = cli("simulate", tmp_path / "other.zarr", *words)
    assert code == 1 and "map_353.fits: already exists" in error and not (tmp_path / "other.zarr").exists()


def test_an_ideal_simulation_has_no_outside_data(tmp_path):
    with pytest.raises(ZododaskError, match="Only a rough simulation"):
        Simulation.of(bands="dirbe-25").write_outside(tmp_path)
