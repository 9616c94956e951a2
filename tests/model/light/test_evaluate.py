import astropy.units as u
import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.coordinates import SkyCoord
from astropy.time import Time

import zododask as zd
from tests.reference import random_rays, reference_emission
from zododask.model.instrument.bands import resolve_bands

K98 = zd.Model.preset("k98")
TABLE = pd.DataFrame(
    {"time": pd.date_range("2020-01-01", periods=12, freq="29D"), "l": np.arange(12) * 30.0, "b": 35.0}
)
COORDS = SkyCoord(TABLE.l.values, TABLE.b.values, unit="deg", frame="galactic", obstime=Time(TABLE.time))


def refuse_to_compute(*arguments, **options):
    raise AssertionError("computed too early")


def far_rays(position, count, seed=0):
    """Directions from one place: half of them even on the sphere, half aimed at the inner cloud."""
    rng = np.random.default_rng(seed)
    observer = np.tile(position, (count, 1)).astype(float)
    direction = rng.normal(size=(count, 3))
    direction[::2] = (rng.normal(size=(count, 3)) * [1.5, 1.5, 0.2] - observer)[::2]
    return direction / np.linalg.norm(direction, axis=1, keepdims=True), observer, random_rays(count)[2]


@pytest.mark.parametrize("preset", ["k98", "dr2"])
@pytest.mark.parametrize("position", [(0.3, 0, 0), (0, 1.5, 0), (-3, 0, 0), (6, 8, 0), (1, 0, 0.5)])
def test_far_observers_agree_with_an_independent_integral(preset, position):
    model, bands = zd.Model.preset(preset), resolve_bands(["1.25um", "4.9um", "dirbe-25", "240um"])
    rays = far_rays(position, 60)
    expected = reference_emission(model, *rays, bands)
    assert (expected[0] > 0).sum() >= 25
    np.testing.assert_allclose(model.emission(*rays, bands), expected, rtol=1e-3)


def test_the_result_has_the_coordinates_shape_and_says_what_it_is():
    flat = K98.evaluate(COORDS, ["dirbe-12", 25 * u.um], components=True)
    grid = K98.evaluate(COORDS.reshape(3, 4), ["dirbe-12", 25 * u.um])
    assert flat.dims == ("component", "band", "sample")
    assert grid.band.values.tolist() == ["dirbe-12", "25um"]
    assert grid.attrs["units"] == "MJy/sr"
    np.testing.assert_allclose(grid, flat.sum("component").values.reshape(2, 3, 4), rtol=1e-6)


def test_one_direction_at_many_times_is_a_light_curve():
    curve = K98.evaluate(SkyCoord(0 * u.deg, 35 * u.deg, frame="galactic"), "25um", time=TABLE.time)
    assert curve.shape == (1, 12)
    assert curve[0, 0] == pytest.approx(K98.evaluate(COORDS[0], "25um").item(), rel=1e-6)


def test_columns_give_what_a_skycoord_gives():
    as_text = {
        "time": TABLE.time.astype(str).tolist(),
        "ra": COORDS.icrs.ra.to(u.rad),
        "dec": COORDS.icrs.dec,
    }
    for columns in (TABLE, TABLE.to_xarray(), as_text):
        np.testing.assert_allclose(K98.evaluate(columns, "25um"), K98.evaluate(COORDS, "25um"), rtol=1e-6)


def test_a_dask_backed_dataset_gives_a_lazy_result_with_its_dims():
    data = xr.Dataset(
        {"l": ("field", [0.0, 30.0]), "b": ("field", [35.0, 35.0])}, {"time": TABLE.time.values}
    )
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = K98.evaluate(data.chunk(field=1), ["12um", "25um"], "l2", components=True)
    assert lazy.dims == ("component", "band", "field", "time")
    assert lazy.chunksizes["field"] == (1, 1)
    diagonal = np.diagonal(lazy.compute(scheduler="sync").sum("component"), axis1=1, axis2=2)
    np.testing.assert_allclose(diagonal, K98.evaluate(COORDS[:2], ["12um", "25um"], "l2"), rtol=1e-6)


def test_a_dask_dataframe_with_positions_is_computed_on_the_workers(client):
    positions = random_rays(12)[1] * 1.2
    lazy = K98.evaluate(dd.from_pandas(TABLE, npartitions=3), "25um", positions)
    assert lazy.chunksizes["sample"] == (4, 4, 4)
    np.testing.assert_allclose(lazy, K98.evaluate(COORDS, "25um", positions), rtol=1e-6)


@pytest.mark.parametrize("components", [False, True])
def test_emission_of_dask_arrays_is_lazy(components):
    direction, observer, earth = random_rays(10)
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = K98.emission(
            da.from_array(direction, (4, 2)), observer, earth[0], ["12um", "25um"], components
        )
    assert lazy.chunks[-1] == (4, 4, 2)
    expected = K98.emission(direction, observer, earth[0], ["12um", "25um"], components)
    np.testing.assert_array_equal(lazy.compute(scheduler="sync"), expected)


def test_an_instrument_sets_observer_and_unit_unless_they_are_given():
    scout = zd.Instrument("scout", ["10um"], observer="l2", unit="nW/m2/sr")
    values = K98.evaluate(COORDS, scout)
    assert values.attrs["units"] == "nW/m2/sr"
    np.testing.assert_allclose(values, 299.792458 * K98.evaluate(COORDS, "10um", "l2"))
    np.testing.assert_allclose(
        K98.evaluate(COORDS, scout, "earth", unit="MJy/sr"), K98.evaluate(COORDS, "10um")
    )


def test_a_wide_beam_gives_the_average_over_a_gaussian():
    centre = SkyCoord(30 * u.deg, 25 * u.deg, frame="barycentricmeanecliptic", obstime=Time("2020-03-20"))
    offsets, weights = np.polynomial.hermite_e.hermegauss(15)
    east, north = np.meshgrid(*[offsets * 6 / 2.35482] * 2) * u.deg
    around = centre.directional_offset_by(np.arctan2(east, north), np.hypot(east, north))
    expected = weights @ K98.evaluate(around, "25um", time=centre.obstime).values[0] @ weights / (2 * np.pi)
    assert abs(K98.evaluate(centre, "25um").item() / expected - 1) > 3e-3
    found = K98.evaluate(centre, zd.Instrument("wide", "25um", beam_fwhm_deg=6)).item()
    assert found == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(
    ("coords", "options", "message"),
    [
        (SkyCoord(1 * u.deg, 1 * u.deg), {}, "have no time"),
        ([1, 2], {}, "must be an astropy SkyCoord"),
        (COORDS, {"time": [58000, 58001]}, "do not match"),
        (COORDS, {"observer": np.ones((5, 3))}, "do not match"),
        (COORDS, {"unit": "mag"}, "unknown unit"),
        (COORDS, {"accuracy": "best"}, "unknown accuracy"),
        (TABLE[["time", "l"]], {}, "l and b"),
        (TABLE.assign(b=95.0), {}, "column .b.: .95.0. is outside"),
        ({"mjd": [58000, 58001], "l": [1, 2, 3], "b": [1, 2, 3]}, {}, "same shape"),
    ],
)
def test_bad_coordinates_are_refused_with_the_cause(coords, options, message):
    with pytest.raises(zd.ZododaskError, match=message):
        K98.evaluate(coords, "25um", **options)
