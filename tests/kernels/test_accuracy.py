import numpy as np
import pytest

import zododask as zd
from tests.reference import random_rays, reference_emission
from zododask.model.derivatives import linearise
from zododask.model.instrument.bands import DIRBE_BANDS, resolve_bands

BANDS = resolve_bands(DIRBE_BANDS)


@pytest.mark.parametrize("preset", ["k98", "dr2"])
@pytest.mark.parametrize(("lowest", "highest", "tolerance"), [(60, 180, 2e-4), (15, 60, 1e-3), (1, 15, 1e-3)])
def test_default_kernel_matches_the_independent_integral(preset, lowest, highest, tolerance):
    model, rays = zd.Model.preset(preset), random_rays(240 if lowest == 60 else 60, lowest, highest)
    exact = reference_emission(model, *rays, BANDS)
    np.testing.assert_allclose(model.emission(*rays, BANDS), exact, rtol=tolerance)
    np.testing.assert_allclose(model.emission(*rays, BANDS, accuracy="high"), exact, rtol=1e-5)


def test_the_independent_integral_has_converged():
    model, rays = zd.Model.preset("dr2"), random_rays(30, 15, 180)
    coarse, fine = (reference_emission(model, *rays, BANDS, panels=panels) for panels in (300, 1200))
    np.testing.assert_allclose(coarse, fine, rtol=5e-6)


@pytest.mark.parametrize("preset", ["k98", "dr2"])
def test_default_kernel_holds_its_accuracy_over_many_rays(preset):
    model, rays = zd.Model.preset(preset), random_rays(20_000, 60, 180, seed=1)
    bands = ["dirbe-1.25", "dirbe-4.9", "dirbe-25", "dirbe-240"]
    np.testing.assert_allclose(
        model.emission(*rays, bands), model.emission(*rays, bands, accuracy="high"), rtol=2e-4
    )


def test_each_component_matches_the_independent_integral():
    model, rays = zd.Model.preset("k98"), random_rays(60)
    exact = reference_emission(model, *rays, BANDS, components=True)
    error = np.abs(model.emission(*rays, BANDS, components=True) - exact)
    assert np.all(error.max(axis=2) < 5e-3 * exact.max(axis=2))


def _numerical(model, name, rays, bands):
    step = 1e-4 * max(abs(model[name]), 1e-2 if "n0" not in name else 0)
    sides = [
        reference_emission(model.replace({name: model[name] + s}), *rays, bands, 150) for s in (step, -step)
    ]
    return (sides[0] - sides[1]) / (2 * step)


@pytest.mark.parametrize("group", ["shape", "near-infrared", "dirbe-4.9", "dirbe-140", "others"])
def test_derivatives_match_differences_of_the_independent_integral(group):
    model, rays = zd.Model.preset("dr2"), random_rays(24, 60, 170, seed=2)
    names = ["T0", "band2.i", "ring.R", "feature.theta"] if group == "others" else model.expand([group])
    bands = resolve_bands(["dirbe-1.25", "dirbe-25"] if group == "others" else model.groups[group].bands)
    if group == "shape":
        bands += resolve_bands("dirbe-2.2")  # the cloud's derivatives weigh scattered light too
    linear = linearise(model, bands, names)
    assert len(linear.differences) == (3 if group == "others" else 0)
    jacobian = linear.jacobian(*rays)[1]
    for k, name in enumerate(names):
        expected = _numerical(model, name, rays, bands)
        scale = np.abs(expected).max(axis=1, keepdims=True)
        assert scale.any()
        assert np.all(np.abs(jacobian[:, k] - expected) <= 1e-2 * scale), name
