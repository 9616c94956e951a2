"""Light from a chain whose posterior is curved: the phase function and the albedos, in the near infrared."""

import io

import numpy as np
import pandas as pd
import pytest

import zododask as zd
from zododask.data.simulate import read_truth
from zododask.data.store import store_ephemeris
from zododask.products.tod.data_model import DataModel

pytestmark = pytest.mark.filterwarnings("error::zododask.errors.ZododaskWarning")

TRUTH = zd.Model.preset("dr2")
BANDS = ["dirbe-1.25", "dirbe-2.2", "dirbe-3.5"]
# The Sun is at a longitude of 0° on this date, so these are at elongations that DIRBE saw.
SEEN = {"time": "2030-03-20", "ecliptic_lon": [70.0, 90.0, 240.0, 0.0], "ecliptic_lat": [0, 30.0, 10.0, 90.0]}
UNSEEN = {"time": "2030-03-20", "ecliptic_lon": [5.0, 20.0, 160.0], "ecliptic_lat": 0.0}


@pytest.fixture(scope="module")
def tod():
    return zd.simulate(None, TRUTH, days=120, rate=0.005, bands=BANDS, seed=1, client=False)


def sampled(tod, folder, **more):
    return zd.sample({"data": tod, "chains": 2, "warmup": 2, **more}, folder / "chain.zarr", 12, client=False)


@pytest.fixture(scope="module")
def chain(tod, tmp_path_factory):
    return sampled(tod, tmp_path_factory.mktemp("chain"))


@pytest.fixture(scope="module")
def chain_with_gain(tod, tmp_path_factory):
    """Only its prior tells this gain from the band's albedo."""
    return sampled(tod, tmp_path_factory.mktemp("gain"), gains={"dirbe-2.2": {"value": 1, "sigma": 0.15}})


def draws_of(chain):
    return [chain.model(*at) for at in np.ndindex(chain.posterior["phase.g1"].shape)]


def mean_of_parameters(chain):
    return TRUTH.replace({name: mean for name, mean in chain.summary()["mean"].items() if name in TRUTH})


def light_along(tod, model):
    return model.emission(tod["direction"].values, *store_ephemeris(tod).at(tod["mjd"].values), BANDS)


def worst(found, expected):
    """The largest relative error in each band."""
    return np.nanmax(np.abs(np.asarray(found) / np.asarray(expected) - 1), axis=-1)


def test_predictions_are_within_a_percent_of_the_truth_and_the_mean_of_the_parameters_is_not(chain):
    truth = TRUTH.evaluate(SEEN, BANDS)
    assert (worst(zd.predict(chain.path, SEEN, BANDS).zodi, truth) < 0.01).all()
    for index in (None, 0, 1):
        assert (worst(chain.model(chain=index).evaluate(SEEN, BANDS), truth) < 0.01).all()
    assert (worst(mean_of_parameters(chain).evaluate(SEEN, BANDS), truth) > 0.05).all()


def test_maps_are_within_a_percent_of_the_truth_and_the_mean_of_the_parameters_is_not(tod, chain):
    def zodi_and_zsma(model):
        maps = zd.make_maps(tod, model, 8, "zodi,zsma", client=False)
        return [np.array([maps[name, band].values for band in BANDS]) for name in ("zodi", "zsma")]

    (zodi, zsma), (true_zodi, true_zsma) = zodi_and_zsma(chain), zodi_and_zsma(TRUTH)
    assert (worst(zodi, true_zodi) < 0.01).all()
    assert np.nanmax(np.abs(zsma - true_zsma) / true_zodi) < 0.01
    assert (worst(zodi_and_zsma(mean_of_parameters(chain))[0], true_zodi) > 0.05).all()


def test_cleaned_tod_are_within_a_percent_of_the_truth_and_the_mean_of_the_parameters_is_not(
    tod, chain, tmp_path
):
    def subtracted(model, name):
        cleaned = zd.subtract(tod, model, tmp_path / name, client=False)
        return (tod["signal"] - cleaned["signal"]).isel(detector=0).transpose("band", "time")

    truth = light_along(tod, TRUTH)
    assert (worst(subtracted(chain.path, "light.zarr"), truth) < 0.01).all()
    assert (worst(subtracted(mean_of_parameters(chain), "parameters.zarr"), truth) > 0.05).all()


def test_the_model_is_within_its_priors_and_the_same_each_time(chain):
    model = chain.model()
    assert chain.model() is model and zd.open_chain(chain.path).model() == model
    assert all(low <= model[name] <= high for name, (low, high) in chain.priors.items() if name in model)


def test_at_elongations_that_the_data_lack_predictions_are_the_moments_of_the_draws(chain):
    drawn = np.array([draw.evaluate(UNSEEN, BANDS) for draw in draws_of(chain)])
    prediction = zd.predict(chain, UNSEEN, BANDS)
    np.testing.assert_allclose(prediction.zodi, drawn.mean(axis=0), rtol=1e-6)
    np.testing.assert_allclose(prediction.error, drawn.std(axis=0, ddof=1), rtol=1e-4)


@pytest.mark.filterwarnings("ignore:On some lines of sight")
def test_the_instant_map_is_the_mean_over_the_draws(tod, chain):
    def instant(model):
        maps = zd.make_maps(tod, model, 2, "instant", bands=BANDS[0], draws=100, client=False)
        return [maps[name, BANDS[0]].values for name in ("instant", "instant-feature")]

    expected = np.mean([instant(draw) for draw in draws_of(chain)], axis=0)
    np.testing.assert_allclose(instant(chain), expected, rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("options", [[], ["--errors"], ["--components"], ["--errors", "--components"]])
def test_the_command_predicts_the_mean_over_the_draws(chain, cli, tmp_path, options):
    pd.DataFrame(UNSEEN).to_csv(tmp_path / "fields.csv", index=False)
    code, out, _ = cli(
        "predict", tmp_path / "fields.csv", "--band", BANDS[0], "--model", chain.path, *options
    )
    parts = np.array([draw.evaluate(UNSEEN, BANDS[0], components=True)[:, 0] for draw in draws_of(chain)])
    expected = [parts.sum(axis=1).mean(axis=0)]
    expected += list(parts.mean(axis=0)) * ("--components" in options)
    expected += [parts.sum(axis=1).std(axis=0, ddof=1)] * ("--errors" in options)
    assert code == 0
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out)).filter(like="zodi").T, expected, 1e-3, 1e-12)


def test_with_a_free_gain_the_cleaned_tod_are_the_mean_of_those_of_the_draws(tod, chain_with_gain, tmp_path):
    chain, band = chain_with_gain, "dirbe-2.2"
    gains = chain.posterior[f"gain.{band}"].values.ravel()
    signal = tod["signal"].sel(band=band).values.ravel()
    lights = [light_along(tod, draw)[1] for draw in draws_of(chain)]
    expected = np.mean([signal / gain - light for gain, light in zip(gains, lights, strict=True)], axis=0)
    cleaned = zd.subtract(tod, chain, tmp_path / "clean.zarr", bands=band, client=False)
    assert np.abs((cleaned["signal"].values.ravel() - expected) / lights[0]).max() < 0.002
    # The plain mean of the gain is further off than that.
    assert gains.mean() * np.mean(1 / gains) - 1 > 0.005

    terms = DataModel.of(chain)
    modelled = terms.gains[band] * (light_along(tod, terms.model)[1] + terms.monopoles[band])
    assert worst(modelled, light_along(tod, TRUTH)[1] + read_truth(tod).monopoles[band]) < 0.01
