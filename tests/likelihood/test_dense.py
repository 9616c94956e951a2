"""χ², its derivatives and fits on samples that are dense enough for a grid and for cells."""

import numpy as np
import pytest
from scipy.linalg import eigh

import zododask as zd
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.cells import chi2_near
from zododask.likelihood.white import MONOPOLE, WhiteLikelihood

DR2, BANDS = zd.Model.preset("dr2"), ["dirbe-4.9", "dirbe-25"]
FREE = ["cloud.n0", "cloud.beta", "cloud.i", "band2.n0", "band2.i"]
NAMES = [*FREE, *(MONOPOLE + band for band in BANDS)]


@pytest.fixture(scope="module")
def tod():
    return zd.simulate(None, DR2, days=3, rate=1.4, bands=BANDS, monopoles=0)


@pytest.fixture(scope="module")
def likelihood(tod):
    return WhiteLikelihood(Blocks.select(tod, client=False))


def test_normal_equations_from_a_grid_give_the_same_step_and_errors(likelihood):
    on_grid = likelihood.sums(DR2, {}, NAMES).total()
    with zd.light_path("direct"):
        direct = likelihood.sums(DR2, {}, NAMES).total()
    assert on_grid.chi2 != direct.chi2
    assert on_grid.chi2 == pytest.approx(likelihood.chi2(DR2, {}), abs=1e-3)
    errors, expected = (np.sqrt(np.diag(np.linalg.inv(one.matrix))) for one in (on_grid, direct))
    np.testing.assert_allclose(errors, expected, rtol=0.01)
    steps = [np.linalg.solve(one.matrix, one.gradient) for one in (on_grid, direct)]
    assert np.all(np.abs(steps[0] - steps[1]) < 0.2 * expected)


@pytest.mark.parametrize("path", ["auto", "direct"])
def test_workers_take_the_drivers_path_and_give_the_same_bits(tod, likelihood, client, path):
    with zd.light_path(path), Blocks.select(tod, client=client) as blocks:
        assert WhiteLikelihood(blocks).chi2(DR2, {}) == likelihood.chi2(DR2, {})


@pytest.mark.parametrize("name", [*FREE, "delta", "ring.R"])
def test_cells_give_the_change_in_chi2(likelihood, name):
    trial, levels = DR2.replace({name: 1.01 * DR2[name]}), {"dirbe-25": 0.002}
    with chi2_near(likelihood, DR2, {}) as chi2:
        assert chi2 != likelihood.chi2
        assert chi2(DR2, {}) == pytest.approx(here := likelihood.chi2(DR2, {}), abs=1e-3)
        assert chi2(trial, levels) - here == pytest.approx(
            likelihood.chi2(trial, levels) - here, rel=0.05, abs=1
        )


def test_a_large_set_that_is_too_sparse_for_a_grid_gets_the_finer_quadrature(monkeypatch):
    tod = zd.simulate(None, DR2, rate=0.0041, bands="dirbe-25", noise=False, monopoles=0, accuracy="high")
    free = ["cloud.n0", "band2.n0", "band3.n0", "delta"]

    def bias():
        at = WhiteLikelihood(Blocks.select(tod, client=False)).sums(DR2, {}, free).total()
        return np.sqrt(at.gradient @ np.linalg.solve(at.matrix, at.gradient))

    plain = bias()
    assert plain > 0.02
    monkeypatch.setattr("zododask.data.selection.plan.MANY_POINTINGS", 100_000)
    assert bias() < 0.4 * plain


def test_the_phase_functions_thin_ridge_keeps_its_curvature_on_a_grid():
    tod = zd.simulate(None, DR2, days=2, rate=0.6, bands="dirbe-1.25", monopoles=0)
    blocks = Blocks.select(tod, block_samples=10**6, client=False)
    names = [*DR2.expand("phase"), "albedo.dirbe-1.25"]
    matrices = []
    for path in ("grid", "direct"):
        with zd.light_path(path):
            matrices.append(WhiteLikelihood(blocks).sums(DR2, {}, names).total().matrix)
    np.testing.assert_allclose(eigh(*matrices)[0], 1, atol=0.15)


def test_simulation_subtraction_and_maps_interpolate_too(tod, tmp_path):
    def products(name):
        made = zd.simulate(None, DR2, days=1, rate=1, bands=BANDS, monopoles=0, noise=False).signal.values
        cleaned = zd.subtract(tod, DR2, tmp_path / name, client=False).signal.values
        maps = zd.make_maps(tod, DR2, 8, "zsma", client=False)
        return made, tod.signal.values - cleaned, np.nan_to_num(maps["zsma", "dirbe-25"].values)

    on_grid = products("grid.zarr")
    with zd.light_path("direct"):
        direct = products("direct.zarr")
    assert all(np.any(one != other) for one, other in zip(on_grid, direct, strict=True))
    np.testing.assert_allclose(on_grid[0], direct[0], rtol=2e-4)
    np.testing.assert_allclose(on_grid[1], direct[1], rtol=2e-4)
    np.testing.assert_allclose(on_grid[2], direct[2], atol=2e-4 * direct[0][1].min())
