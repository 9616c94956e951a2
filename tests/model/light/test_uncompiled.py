import dask.array as da
import numpy as np
import pytest
import xarray as xr

import zododask as zd
from tests.reference import random_rays
from zododask.kernels import layout
from zododask.model.instrument.bands import resolve_bands
from zododask.model.light.evaluate import FEW_COORDINATES
from zododask.model.light.scene import SceneBuilder
from zododask.model.light.tracing import trace


def rays_of_every_rule():
    """From Earth, nearer and farther; then at the Sun, away from it, with no direction and with no Earth."""
    _, observer, earth = random_rays(400)
    direction = np.random.default_rng(0).normal(size=(400, 3))
    observer = observer * np.repeat([1, 1, 0.15, 0.5, 3, 1, 1, 7], 50)[:, None]
    direction[:3], earth = [-observer[0], observer[1], [0, 0, 0]], earth.copy()
    earth[3] = np.nan
    return direction, observer, earth


@pytest.mark.parametrize("accuracy", ["double", "high"])
@pytest.mark.parametrize("preset", ["k98", "dr2", "skysurf", "rrm"])
def test_numpy_gives_the_kernels_light_in_every_component(preset, accuracy):
    model, bands = zd.Model.preset(preset), resolve_bands(["0.6um", "1.25um", "dirbe-25", "240um"])
    scene, rays = SceneBuilder(model.definition, bands).scene(model.parameters), rays_of_every_rule()
    columns = [(band, layout.PARTS + 2 * c + way) for c, band, way in np.ndindex(scene.amplitude.shape)]
    (total, parts), (kernel_total, kernel_parts) = (
        trace(scene, *rays, accuracy, columns, compiled) for compiled in (False, True)
    )
    assert np.flatnonzero(np.isnan(total[0])).tolist() == [0, 2, 3]
    # Straight away from the Sun, the kernel takes the scattering angle 0.001 AU off the ray.
    np.testing.assert_allclose(total[:, 1], kernel_total[:, 1], rtol=1e-4)
    np.testing.assert_allclose(total[:, 2:], kernel_total[:, 2:], rtol=1e-9)
    # Far inside a band's inner edge, the kernel's 1 − exp(−x) loses digits.
    np.testing.assert_allclose(parts[:, 2:], kernel_parts[:, 2:], rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("count", [FEW_COORDINATES, FEW_COORDINATES + 1])
def test_values_do_not_depend_on_chunks_on_either_side_of_the_limit(count):
    longitude, model = np.linspace(0, 360, count), zd.Model.preset("k98")
    whole, chunked = (
        model.evaluate(xr.Dataset({"l": ("sample", one), "b": 40.0, "mjd": 58000.0}), "25um", threads=threads)
        for one, threads in ((longitude, 1), (da.from_array(longitude, 700), 2))
    )
    np.testing.assert_array_equal(chunked.compute(scheduler="sync"), whole)
