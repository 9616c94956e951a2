import numpy as np
import pytest

import zododask as zd
from zododask.products.results.predict import predict

DR2 = zd.Model.preset("dr2")
FREE = ["cloud.n0", "cloud.alpha", "cloud.beta", "cloud.i", "band2.n0"]
WHERE = {"time": "2030-05-01", "ecliptic_lon": [130.0, 220.0, 0.0], "ecliptic_lat": [0.0, 20.0, 90.0]}


def fitted(seed):
    tod = zd.simulate(None, DR2, days=4, rate=0.01, bands="dirbe-25", seed=seed)
    return zd.fit(tod, DR2, FREE, client=False)


def test_the_error_is_the_spread_of_models_drawn_from_the_fits_covariance(tmp_path):
    result = fitted(0)
    result.save(tmp_path / "fit.yaml")
    prediction = predict(tmp_path / "fit.yaml", WHERE, "18um", "l2", unit="nW/m2/sr")
    assert prediction.identical(predict(result, WHERE, "18um", "l2", unit="nW/m2/sr"))
    # Moving by each column of a square root of the covariance adds up to the variance.
    names = result.names[: len(FREE)]
    steps = np.linalg.cholesky(result.covariance)[: len(FREE)].T
    moved = [
        result.model.replace({n: result.model[n] + d for n, d in zip(names, step, strict=True)})
        for step in steps
    ]
    changes = [model.evaluate(WHERE, "18um", "l2", unit="nW/m2/sr") - prediction.zodi for model in moved]
    np.testing.assert_allclose(prediction.error, np.sqrt(np.sum(np.square(changes), axis=0)), rtol=0.03)
    assert (
        abs(prediction.zodi - DR2.evaluate(WHERE, "18um", "l2", unit="nW/m2/sr")) < 4 * prediction.error
    ).all()


def test_a_model_that_was_not_fitted_has_no_error():
    with pytest.raises(zd.ZododaskError, match="no covariance"):
        predict("k98", WHERE, "25um")


def test_a_degenerate_fit_has_no_error():
    tod = zd.simulate(None, DR2, days=4, rate=0.003, bands="dirbe-25")
    with pytest.warns(UserWarning, match="Degenerate"):
        result = zd.fit(tod, DR2, "cloud.n0,emissivity.cloud.dirbe-25", client=False)
    with pytest.raises(zd.ZododaskError, match=r"degenerate in cloud\.n0"):
        predict(result, WHERE, "25um")


def test_a_joint_chain_gives_the_error_that_the_joint_fit_gives(tmp_path):
    scout = zd.Instrument("scout", zd.Band.top_hat("14um", "25um", "scout-18", noise=0.15), "l2")
    stores = [
        zd.simulate(None, DR2, days=12, rate=0.002, bands="dirbe-25", seed=1),
        zd.simulate(None, DR2, days=12, rate=0.002, instrument=scout, start="2025-03-01", seed=2),
    ]
    groups = {"dust": {"bands": ["dirbe-25", "scout-18"], "free": FREE}}
    run = {
        "data": stores,
        "chains": 1,
        "warmup": 2,
        "steps": ["zodi", "amplitudes"],
        "zodi": {"groups": groups},
    }
    zd.sample(run, tmp_path / "chain.zarr", 60, client=False)
    drawn = predict(tmp_path / "chain.zarr", WHERE, "25um")
    linear = predict(zd.fit(stores, DR2, FREE, client=False), WHERE, "25um")
    np.testing.assert_allclose(drawn.error, linear.error, rtol=0.3)  # 60 draws know a spread to 9 %
    assert (abs(drawn.zodi - linear.zodi) < linear.error).all()
