import astropy.units as u
import dask.array as da
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given
from hypothesis import strategies as st

import zododask as zd
from tests.dense import dense_rays
from tests.reference import reference_emission
from zododask.model.instrument.bands import resolve_bands
from zododask.model.light.grid import Grid
from zododask.model.light.runs import find_runs

K98 = zd.Model.preset("k98")
BANDS = resolve_bands(["dirbe-1.25", "dirbe-4.9", "dirbe-25", "dirbe-240"])
FAR = {
    "thin and tilted": {
        "cloud.beta": 7,
        "cloud.gamma": 0.7,
        "cloud.mu": 0.1,
        "cloud.i": 6,
        "cloud.Omega": 200,
    }
    | {"cloud.x0": -0.04, "cloud.z0": 0.01, "cloud.alpha": 1.0, "delta": 0.3, "T0": 340},
    "strong bands": {"band1.n0": 2e-9, "band2.n0": 6e-9, "band3.n0": 6e-10, "band2.i": 3, "band1.i": 4}
    | {"band3.delta_zeta": 22, "cloud.alpha": 1.9, "cloud.beta": 2.5, "delta": 0.55, "T0": 240},
    "a strong ring": {"ring.n0": 5e-8, "ring.R": 1.04, "ring.i": 2, "feature.n0": 5e-8, "feature.theta": -20}
    | {"feature.i": 2, "feature.sigma_theta": 8},
}


def direct(model, *arguments, **options):
    with zd.light_path("direct"):
        return model.emission(*arguments, **options)


def interpolated_share(light, integrated):
    return np.mean(light != integrated)


@pytest.mark.parametrize("observer", ["earth", "l2"])
@pytest.mark.parametrize(
    ("name", "first_day", "days"), list(zip(FAR, (5, 120, 190), (11, 0.5, 4.5), strict=True))
)
def test_the_grid_holds_its_accuracy_for_models_far_from_the_presets(name, first_day, days, observer):
    model, rays = K98.replace(FAR[name]), dense_rays(first_day, days, 60_000, observer)
    with zd.light_path("grid"):
        light = model.emission(*rays, BANDS)
    integrated = direct(model, *rays, BANDS)
    assert interpolated_share(light, integrated) > 0.99
    # The independent integral is slow, so it gets the rays that differ most, and as many others.
    worst = np.argsort(np.abs(light / integrated - 1).max(axis=0))[-40:]
    chosen = np.r_[worst, 0:60_000:1500]
    exact = reference_emission(model, *(vectors[chosen] for vectors in rays), BANDS)
    np.testing.assert_allclose(light[:, chosen], exact, rtol=2e-4)


@pytest.mark.parametrize(("first_day", "days"), [(121, 1.1), (118, 4.7), (116, 12.5)])
def test_the_grid_holds_its_accuracy_while_the_earth_crosses_the_rings_plane(first_day, days):
    model, rng, (_, observer, earth) = (
        zd.Model.preset("dr2"),
        np.random.default_rng(0),
        dense_rays(first_day, days, 20_000),
    )
    longitude = np.arctan2(earth[:, 1], earth[:, 0]) + np.radians(rng.uniform(-116, 116, len(earth)))
    rays = (
        np.column_stack([np.cos(longitude), np.sin(longitude), rng.uniform(-0.04, 0.04, len(earth))]),
        observer,
        earth,
    )
    with zd.light_path("grid"):
        light = model.emission(*rays, "dirbe-4.9")
    np.testing.assert_allclose(light, model.emission(*rays, "dirbe-4.9", accuracy="high"), rtol=2e-4)


def test_dense_rays_are_interpolated_and_sparse_ones_are_not():
    dense, sparse = dense_rays(), dense_rays(days=200)
    light, integrated = K98.emission(*dense, "25um"), direct(K98, *dense, "25um")
    assert interpolated_share(light, integrated) > 0.99
    np.testing.assert_allclose(light, integrated, rtol=2e-4)
    np.testing.assert_array_equal(K98.emission(*sparse, "25um"), direct(K98, *sparse, "25um"))


def test_threads_do_not_change_the_values_and_components_add_up():
    rays = [
        np.vstack(pair) for pair in zip(dense_rays(0, 0.5, 80_000), dense_rays(50, 30, 9000), strict=True)
    ]
    light, parts = K98.emission(*rays, BANDS[2:]), K98.emission(*rays, BANDS[2:], components=True, threads=2)
    np.testing.assert_array_equal(K98.emission(*rays, BANDS[2:], threads=2), light)
    np.testing.assert_allclose(parts.sum(axis=0), light, rtol=2e-6)
    assert np.all(np.abs(parts - direct(K98, *rays, BANDS[2:], components=True)) < 2e-4 * light)


def test_the_whole_sky_at_one_date_with_the_sun_and_missing_rays():
    direction = np.random.default_rng(0).standard_normal((200_000, 3))
    direction[:6] = [[0, 0, 1], [0, 0, -1], [1, 0, 0], [-1, 0, 0], [np.nan, 0, 1], [0, 0, 0]]
    rays = direction, [1.0, 0, 0], [1.0, 0, 0]
    with pytest.warns(UserWarning, match="through the Sun"):
        light, integrated = K98.emission(*rays, "12um")[0], direct(K98, *rays, "12um")[0]
    assert np.isnan(light[3:6]).all() and np.isfinite(light[:3]).all()
    assert interpolated_share(light, integrated) > 0.7
    np.testing.assert_allclose(light, integrated, rtol=2e-4)


def test_an_observer_in_low_orbit_is_not_taken_for_the_earth():
    direction, observer, earth = dense_rays()
    phase = np.linspace(0, 2 * np.pi * 56, len(earth))
    rays = direction, observer + 5e-5 * np.column_stack([np.cos(phase), 0 * phase, np.sin(phase)]), earth
    np.testing.assert_array_equal(K98.emission(*rays, "4.9um"), direct(K98, *rays, "4.9um"))


def test_a_model_that_is_too_sharp_is_integrated_or_refused():
    model, rays = (
        K98.replace({"band1.delta_zeta": 0.05, "band1.n0": 1e-7, "band1.i": 20}),
        dense_rays(days=0.3),
    )
    np.testing.assert_array_equal(model.emission(*rays, "25um"), direct(model, *rays, "25um"))
    with zd.light_path("grid"), pytest.raises(zd.ZododaskError, match="too sharp"):
        model.emission(*rays, "25um")


def test_shuffled_times_are_put_in_order_and_back():
    rng = np.random.default_rng(1)
    sky = SkyCoord(rng.uniform(60, 120, 120_000) * u.deg, rng.uniform(-30, 50, 120_000) * u.deg)
    times = rng.uniform(60_020, 60_024, len(sky))
    light = K98.evaluate(sky, "25um", time=times)
    with zd.light_path("direct"):
        integrated = K98.evaluate(sky, "25um", time=times)
    assert interpolated_share(light.values, integrated.values) > 0.9
    np.testing.assert_allclose(light, integrated, rtol=2e-4)


def test_a_lazy_array_keeps_the_path_under_which_it_was_made():
    rays = dense_rays()
    lazy = direct(K98, *map(da.from_array, rays), "25um")
    np.testing.assert_array_equal(lazy.compute(scheduler="synchronous"), direct(K98, *rays, "25um"))


def test_the_environment_chooses_the_path_and_a_wrong_name_is_refused(monkeypatch, tmp_path):
    rays = dense_rays()
    integrated = direct(K98, *rays, "25um")
    monkeypatch.setenv("ZODODASK_LIGHT_PATH", "Direct")
    np.testing.assert_array_equal(K98.emission(*rays, "25um"), integrated)
    monkeypatch.setenv("ZODODASK_LIGHT_PATH", "gird")
    with pytest.raises(zd.ZododaskError, match=r"ZODODASK_LIGHT_PATH.*grid"):
        K98.emission(*rays, "25um")
    with pytest.raises(zd.ZododaskError, match="ZODODASK_LIGHT_PATH"):
        zd.simulate(tmp_path / "tod.zarr", days=1, rate=0.001, client=False)
    assert not list(tmp_path.iterdir())
    with pytest.raises(zd.ZododaskError, match="light path"), zd.light_path("quick"):
        pass


@given(st.integers(1, 5), st.integers(0, 400), st.integers(1, 600), st.sampled_from([0.5, 1, 2]))
def test_spreading_is_the_transpose_of_interpolating(channels, start, count, density):
    rng = np.random.default_rng(start)
    _, observer, earth = dense_rays(days=3, count=1000)
    grid = Grid((rng.standard_normal((1000, 3)), observer, earth), *find_runs(observer, 1)).with_density(
        density
    )
    at_points, at_rays = (
        rng.standard_normal((channels, grid.n_points)),
        rng.standard_normal((channels, count)),
    )
    grid.spread(table := grid.blank(channels), start, at_rays)
    forward = np.sum(grid.interpolate(grid.table(at_points), start, start + count) * at_rays, axis=1)
    assert len(grid.strays) > 100
    np.testing.assert_allclose(np.sum(grid.at_points(table) * at_points, axis=1), forward, atol=1e-4)
