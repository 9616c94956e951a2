"""The proposal of a fine sky's chain, after its spectra or its noise have left the result of the burn-in."""

from dataclasses import replace

import numpy as np
import pytest

import zododask as zd
from tests.sampling.dense import BANDS, DR2, problem
from tests.sampling.dense_fine import SIZE, fine_sky, outside_maps, spectrum
from zododask.likelihood.robust.drift import DriftModel, Knots, Wander
from zododask.likelihood.robust.left_out import LeftOut
from zododask.sampling.gibbs.sampler import Gibbs
from zododask.sampling.linear.static_maps import marginal_chi2
from zododask.sampling.posterior.screening import Screening
from zododask.sampling.settings.prior import Prior
from zododask.sampling.settings.setup import GroupSetup, Setup, ZodiSetup
from zododask.sampling.steps.robust import RobustSetup

FREE = ("cloud.n0", "cloud.i", "emissivity.cloud.dirbe-60", "emissivity.cloud.dirbe-100")


def sampler(kind):
    blocks, screening, steps, others = problem(sky=True).blocks, None, {"spectra", "amplitudes", "zodi"}, {}
    dust = replace(spectrum(1.6, 19.0), parameters={"beta": Prior(1.6, 0.3), "T": Prior(19.0, 0.0)})
    sky = replace(fine_sky(outside_maps(), free_maps=BANDS[:1], templates={}), components={"dust": dust})
    zodi = ZodiSetup(groups={"all": GroupSetup(bands=BANDS, free=FREE)}, starts=1)
    if kind == "selection":
        zodi = zodi.model_copy(update={"selection": zd.Selection(thin=2)})
    if kind == "drifts":
        priors = dict.fromkeys(BANDS, (Wander(0.005, 40.0), Wander(0.2, 40.0)))
        model = DriftModel(Knots(float(blocks.days[0]), len(blocks.days) / 8, 9), blocks.streams, priors)
        by_band = (dict.fromkeys(BANDS, np.full(SIZE, value)) for value in (2.0, 1.0))
        values = {name: DR2[name] for name in FREE}
        screening = Screening(LeftOut({}, {}), model, values, *by_band, np.zeros((3, 2, 9)), True)
        steps, others = steps | {"robust"}, {"added": {"robust": RobustSetup()}}
    return Gibbs(blocks, Setup(DR2, frozenset(steps), sky=sky, zodi=zodi, **others), screening)


def acceptance(gibbs, state):
    accepted = []
    for seed in range(12):
        state, record = gibbs.iterate(state, np.random.SeedSequence(seed), skip="spectra")
        accepted.append(record.accepted["all"])
    return np.mean(accepted)


@pytest.mark.parametrize("kind", ["plain", "selection", "drifts"])
def test_moves_are_accepted_only_if_the_surrogate_follows_the_spectra(kind):
    gibbs = sampler(kind)
    reference = gibbs.burn_in(np.random.SeedSequence(0))
    far, found = reference.with_values({"dust.beta": 2.2}), {}
    for follows in (True, False):
        gibbs.adapt(reference, follows)
        found[follows] = acceptance(gibbs, far)
    assert found[True] > 0.85 and found[False] < 0.5


@pytest.mark.parametrize("kind", ["plain", "drifts"])
def test_a_surrogate_that_follows_the_noise_has_the_curvature_of_the_data(kind):
    gibbs = sampler(kind)
    gibbs.adapt(reference := gibbs.burn_in(np.random.SeedSequence(0)), follows=True)
    quieter = reference.with_arrays(noise=reference["noise"] * [0.5, 1, 1])
    followed = gibbs.steps["zodi"].exact.surrogate.following(quieter)
    with gibbs.sweep() as sweep:
        offsets = 1e-3 * followed.features.origin
        foretold = [followed.features.at(sign * offsets)[0] for sign in (1, -1)]
        trials = [followed.moved(quieter, sign * offsets) for sign in (1, 0, -1)]
        chi2 = np.array([marginal_chi2(gibbs.context, sweep.trial(one, one)) for one in trials])
    chi2 += [gibbs.context.prior_chi2(one) for one in trials]
    curvature = sum(change @ followed.matrix @ change for change in foretold)
    assert curvature == pytest.approx(chi2 @ [1, -2, 1], rel=0.01)


def test_both_ends_of_a_move_get_the_same_surrogate():
    gibbs = sampler("drifts")
    gibbs.adapt(reference := gibbs.burn_in(np.random.SeedSequence(0)), follows=True)
    lasting, here = gibbs.steps["zodi"].exact.surrogate, reference.with_values({"dust.beta": 2.2})
    before, one = lasting.matrix.copy(), lasting.following(here)
    other = lasting.following(one.moved(here, 0.01 * one.features.origin))
    assert other.state.values == one.state.values and not np.array_equal(one.matrix, before)
    np.testing.assert_array_equal(other.matrix, one.matrix)
    np.testing.assert_array_equal(lasting.matrix, before)
