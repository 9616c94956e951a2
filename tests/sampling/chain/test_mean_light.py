import numpy as np
import pytest

import zododask as zd
from tests.sampling.chain.synthetic_chain import write_synthetic_chain
from zododask.errors import ZododaskWarning
from zododask.sampling.chain.mean_light import ModelDraws

pytestmark = pytest.mark.filterwarnings("error::zododask.errors.ZododaskWarning")

DR2 = zd.Model.preset("dr2")
WHERE = {"time": "2030-03-20", "ecliptic_lon": [70.0, 120.0, 0.0], "ecliptic_lat": [0.0, 20.0, 90.0]}
EMISSIVITIES = ["emissivity.cloud.dirbe-12", "emissivity.cloud.dirbe-25"]


def on_a_ridge(path, draws=150):
    """A chain that knows density × emissivity exactly, each of the two poorly, and the tilt to 0.3 %."""
    chain = write_synthetic_chain(path, draws, free=["cloud.n0", "cloud.i", *EMISSIVITIES])
    factor = np.exp(np.random.default_rng(0).normal(0, 0.2, (2, draws)))
    chain.posterior["cloud.n0"][:] = DR2["cloud.n0"] * factor
    for name in EMISSIVITIES:
        chain.posterior[name][:] = DR2[name] / factor
    return chain


def test_a_gaussian_posterior_gives_the_mean_of_all_its_draws(tmp_path):
    chain = write_synthetic_chain(tmp_path, draws=150)
    for name in DR2.expand("cloud"):
        assert chain.model()[name] == pytest.approx(float(chain.posterior[name].mean()), rel=1e-12)
        assert chain.model(chain=1)[name] == pytest.approx(float(chain.posterior[name][1].mean()), rel=1e-12)


@pytest.mark.parametrize("bands", [("dirbe-12", "dirbe-25"), ("a band known by its name alone",)])
def test_on_a_curved_ridge_the_light_is_right_and_a_gaussian_parameter_stays_at_its_mean(tmp_path, bands):
    chain = on_a_ridge(tmp_path)
    chain.n_samples = dict.fromkeys(bands, 1)
    means, tilt = chain.summary()["mean"], chain.posterior["cloud.i"]
    expected = DR2.replace({"cloud.i": means["cloud.i"]}).evaluate(WHERE, "dirbe-25")
    np.testing.assert_allclose(chain.model().evaluate(WHERE, "dirbe-25"), expected, rtol=1e-4)
    assert abs(chain.model()["cloud.i"] - tilt.mean()) < 0.02 * tilt.std()
    assert means["cloud.n0"] * means[EMISSIVITIES[1]] > 1.03 * DR2["cloud.n0"] * DR2[EMISSIVITIES[1]]


def test_some_of_the_draws_give_the_mean_of_all_for_light_that_is_linear_in_them(tmp_path):
    chain = write_synthetic_chain(tmp_path, draws=150, free=["cloud.n0"])
    chain.posterior["cloud.n0"][:] = DR2["cloud.n0"] * np.random.default_rng(1).uniform(0.5, 1.5, (2, 150))
    rays = [np.array([[0.0, 0.0, 1.0]]), np.array([[1.0, 0.0, 0.0]]), np.array([[1.0, 0.0, 0.0]])]
    found = ModelDraws.of(chain).mean_light(DR2.check_bands("25um"), rays)
    expected = DR2.replace({"cloud.n0": chain.posterior["cloud.n0"].mean()}).emission(*rays, "25um")
    np.testing.assert_allclose(found.mean, expected, rtol=1e-6)
    assert abs(found.drawn.mean() / expected.item() - 1) > 1e-3


def test_a_poor_match_is_warned_of_each_time(tmp_path):
    # The mean of two clouds that are tilted opposite ways is thicker than any one cloud.
    chain = write_synthetic_chain(tmp_path, draws=4, free=["cloud.Omega"])
    chain.config["model"]["parameters"]["cloud.i"] = 10.0
    chain.posterior["cloud.Omega"][:] = [[10.0], [190.0]]
    chain.priors["cloud.Omega"] = (0.0, 360.0)
    for _ in range(2):
        with pytest.warns(ZododaskWarning, match=r"no one model .* % in dirbe-12"):
            chain.model()
    assert chain.model(chain=1)["cloud.Omega"] == 190


def test_maps_and_subtraction_warn_of_a_poor_match_in_a_band_that_the_chain_did_not_use(tmp_path):
    chain = write_synthetic_chain(
        tmp_path / "chain.zarr", 20, free=["albedo.dirbe-3.5", "emissivity.cloud.dirbe-3.5"]
    )
    # The thermal light, (1 − albedo) × emissivity, is the same in every draw. Its mean factors are too large.
    emitted = np.random.default_rng(2).uniform(0.3, 0.9, (2, 20))
    chain.posterior["albedo.dirbe-3.5"][:] = 1 - emitted
    chain.posterior["emissivity.cloud.dirbe-3.5"][:] = 1 / emitted
    chain.config["model"]["spectrum"]["dirbe-3.5"]["solar_flux"] = 1.0
    tod = zd.simulate(None, DR2, days=2, rate=0.002, bands=["dirbe-3.5", "dirbe-25"])
    zd.make_maps(tod, chain, 1, bands="dirbe-25", client=False)
    with pytest.warns(ZododaskWarning, match=r"in these TOD.* % in dirbe-3\.5\. "):
        zd.make_maps(tod, chain, 1, client=False)
    with pytest.warns(ZododaskWarning, match=r"in these TOD.* % in dirbe-3\.5\. "):
        zd.subtract(tod, chain, tmp_path / "clean.zarr", client=False)


def test_a_prediction_that_one_draw_dominates_is_warned_of(tmp_path):
    chain = write_synthetic_chain(tmp_path, draws=10, free=["phase.g3"])
    chain.posterior["phase.g3"][0, 0] = -0.999
    zd.predict(chain, WHERE, "dirbe-1.25")
    opposition = {"time": "2030-03-20T14:00", "ecliptic_lon": 179.6, "ecliptic_lat": 0.0}
    with pytest.warns(ZododaskWarning, match="scatters by more than its mean"):
        zd.predict(chain, opposition, "dirbe-1.25")
