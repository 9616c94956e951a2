"""Corner plots, and figures that average over a chain's draws."""

import dataclasses

import numpy as np
import pytest

import zododask as zd
from tests.sampling.chain.synthetic_chain import write_synthetic_chain
from zododask.products.plot.corner_plot import corner_groups

DR2 = zd.Model.preset("dr2")
pytestmark = pytest.mark.filterwarnings("ignore::zododask.errors.ZododaskWarning")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("posterior") / r"$\bad$.zarr"
    write_synthetic_chain(path, draws=6, warmup=0, free=("cloud", "band1", "phase"))
    return path


@pytest.fixture
def chain(path):
    return zd.open_chain(path)


@pytest.fixture(scope="module")
def fit():
    tod = zd.simulate(None, days=14, rate=0.002, bands="dirbe-25")
    return zd.fit(tod, "dr2", ["cloud.n0", "cloud.i"], client=False)


def test_a_corner_holds_a_chains_draws_and_the_truth(chain):
    figure = zd.plot.corner(chain, "cloud.i,cloud.mu")
    assert figure._repr_png_()
    _, pair, last = figure.axes
    draws = np.column_stack([chain.posterior[name].values.T.ravel() for name in ("cloud.i", "cloud.mu")])
    np.testing.assert_array_equal(pair.collections[0].get_offsets(), draws)
    assert (pair.lines[0].get_xdata()[0], pair.lines[1].get_ydata()[0]) == (DR2["cloud.i"], DR2["cloud.mu"])
    assert last.get_title().startswith("truth at")


def test_a_fits_ellipses_are_those_of_its_covariance(fit):
    pair = zd.plot.corner(fit, "cloud.n0,monopole").axes[1]
    covariance = fit.covariance[np.ix_([0, 2], [0, 2])]
    for patch, chi2 in zip(pair.patches, (2.279, 5.991), strict=True):
        offsets = patch.get_xy() - [fit.parameters["cloud.n0"], fit.monopoles["dirbe-25"]]
        np.testing.assert_allclose(np.sum(offsets @ np.linalg.inv(covariance) * offsets, 1), chi2, rtol=1e-3)


def test_a_degenerate_parameter_is_left_out_and_named(fit):
    figure = zd.plot.corner(dataclasses.replace(fit, errors=fit.errors | {"cloud.i": np.inf}))
    assert len(figure.axes) == 3 and figure.get_suptitle().endswith("With no error to draw: i")


def test_of_many_parameters_the_most_correlated_are_drawn(chain):
    chain.posterior["monopole.dirbe-12"] = -chain.posterior["band1.n0"]
    labels = [axes.get_xlabel().replace("\n", " ") for axes in zd.plot.corner(chain).axes[-10:]]
    assert {r"$n_{0,\mathrm{B1}}$ [AU⁻¹]", "monopole (12 µm) [MJy/sr]"} < set(labels) and all(labels)
    with pytest.raises(zd.ZododaskError, match="at most 15"):
        zd.plot.corner(chain, "cloud,band1")


def test_groups_hold_every_parameter_once_and_keep_a_component_together():
    groups = corner_groups(names := list(DR2.parameters))
    assert sorted(name for group in groups for name in group) == sorted(names)
    assert max(map(len, groups)) <= 10 and set(DR2.expand("cloud")) in map(set, groups)


def test_spectra_and_maps_of_a_chain_are_the_means_over_its_draws(chain):
    chain.posterior = chain.posterior.isel(draw=[0])
    chain.posterior["phase.g1"][:, 0], chain.posterior["cloud.alpha"][:, 0] = [0.3, 0.9], [1.0, 1.8]
    draws = [chain.model(k, 0) for k in range(2)]

    def spectrum(source):
        return zd.plot.sed(source).axes[0].lines[0].get_ydata()

    def sky(source):
        return zd.plot.component_maps(source, date="2024-01-01", nside=1).axes[0].images[0].get_array().data

    def density(source):
        return zd.plot.density_slices(source, "cloud").axes[0].images[0].get_array()[200, 450]

    for shown in (spectrum, sky, density):
        np.testing.assert_allclose(shown(chain), np.mean([shown(one) for one in draws], axis=0), rtol=1e-5)


def test_a_spectrum_that_one_draw_decides_is_left_out(chain):
    chain.posterior["phase.g3"][0, 0] = -0.999
    lines = zd.plot.sed(chain).axes[0].lines
    (line,) = (line for line in lines if "not constrained" in line.get_label())
    assert line.get_label().startswith("anti-solar")
    assert np.isnan(line.get_ydata()[0]) and np.isfinite(line.get_ydata()[-1])
