"""The robust sampler against the dense posterior of the dust, the maps and the drifts together."""

import numpy as np
import pytest

from tests.drifting import drift_root, hats
from tests.sampling.dense import BANDS, DR2, NSIDE, STATIC_NSIDE, assert_drawn_from, gaussian, problem
from zododask.likelihood.robust.drift import DriftModel, Knots, Wander
from zododask.likelihood.robust.left_out import LeftOut
from zododask.sampling.gibbs.sampler import Gibbs
from zododask.sampling.posterior.screening import Screening
from zododask.sampling.settings.prior import Prior
from zododask.sampling.settings.setup import GroupSetup, Setup, StaticSetup, ZodiSetup
from zododask.sampling.settings.sky import SkySetup, Spectrum
from zododask.sampling.steps.robust import RobustSetup
from zododask.sky.seds import modified_blackbody

FREE, PIXELS = ("cloud.n0", "band1.n0"), 12 * NSIDE**2
GAIN, OFFSET, DAYS = 0.005, 0.2, 40.0
DUST = Spectrum("modified-blackbody", 100.0, {"beta": Prior(1.6, 0.0), "T": Prior(19.0, 0.0)})


@pytest.mark.parametrize("maps", ["free", "free and static", "tied"])
def test_the_dust_and_the_drifts_follow_the_dense_posterior(maps):
    static, tied = "static" in maps, maps == "tied"
    p, rng = problem(sky=True, static=static), np.random.default_rng(0)
    knots = Knots(float(p.blocks.days[0]), len(p.blocks.days) / 8, 9)
    skies, variances = rng.uniform(0, 3, (3, PIXELS)), rng.uniform(1, 4, (3, PIXELS))
    priors = dict.fromkeys(BANDS, (Wander(GAIN, DAYS), Wander(OFFSET, DAYS)))
    model = DriftModel(knots, p.blocks.streams, priors)
    by_band = (dict(zip(BANDS, rows, strict=True)) for rows in (skies, variances))
    values = {name: DR2[name] for name in FREE}
    screening = Screening(LeftOut({}, {}), model, values, *by_band, np.zeros((3, 2, 9)), True)
    setup = Setup(
        DR2,
        frozenset({"amplitudes", "robust", "zodi", "static"}),
        sky=SkySetup(NSIDE, components={"dust": DUST} if tied else {}, free_maps=BANDS[: 1 if tied else 3]),
        zodi=ZodiSetup(groups={"all": GroupSetup(bands=BANDS, free=FREE)}, starts=1),
        static=StaticSetup(nside=STATIC_NSIDE, bands=BANDS * static),
        added={"robust": RobustSetup()},
    )
    gibbs = Gibbs(p.blocks, setup, screening)
    state, dust, drifts = gibbs.burn_in(np.random.SeedSequence(0)), [], []
    gibbs.adapt(state)
    for seed in range(210):
        state, _ = gibbs.iterate(state, np.random.SeedSequence(seed))
        dust.append([state.values[name] / DR2[name] for name in FREE])
        drifts.append(np.ravel(list(model.drift(state["drift"]).values.values())))

    mjd, parts = np.concatenate(p.blocks.map(lambda block: block.mjd)), p.light(components=True)
    roots = [drift_root(knots.mjd, rms, DAYS) for rms in (GAIN, OFFSET)]
    gain, offset = (root @ hats(knots.mjd, mjd) for root in roots)
    template = p.light() + skies @ p.sky_pointing.T
    columns = [parts[:2], *(p.in_band(b, np.vstack([gain * template[b], offset])) for b in range(3))]
    level = p.solar_pointing[:, p.solar_pointing.any(axis=0)].T if static else np.ones((1, len(mjd)))
    columns += [p.in_band(b, level) for b in range(3)]
    sed = modified_blackbody(p.blocks.bands, 1.6, 19.0, 100.0) * [0, 1, 1]
    mixing = np.array([[1, 0, 0], sed]) if tied else np.eye(3)
    columns += [row[:, None] * p.sky_pointing.T[:, None, :] for row in mixing]
    precision = np.r_[0, 0, np.ones(54), np.zeros(3 * len(level)), np.full(len(mixing) * PIXELS, 1e-6)]
    weights = (variances @ p.sky_pointing.T).ravel() ** -0.5
    rest = ((p.data - parts[2:].sum(axis=0)) / p.sigma).ravel()
    design = p.whitened(np.concatenate(columns))
    mean, covariance = gaussian(weights[:, None] * design, weights * rest, precision)

    assert_drawn_from(dust[10:], mean[:2], covariance[:2, :2])
    at_knots = np.kron(np.eye(3), np.kron(np.diag([1, 0]), roots[0]) + np.kron(np.diag([0, 1]), roots[1]))
    of_drift = mean[2:56] @ at_knots, at_knots.T @ covariance[2:56, 2:56] @ at_knots
    assert_drawn_from(drifts[10:], *of_drift, independent=100)
