from contextlib import nullcontext

import numpy as np
import pytest
from scipy import stats

import zododask as zd
from zododask.likelihood.blocks import Blocks
from zododask.sampling.settings.setup import ZodiSetup
from zododask.sampling.steps.zodi import hybrid

BAND = "dirbe-25"
TRUTH = zd.Model.preset("dr2")


@pytest.fixture(scope="module")
def blocks():
    tod = zd.simulate(None, TRUTH, days=2, rate=0.005, bands=BAND, monopoles=0.3)
    with Blocks.select(tod, block_samples=10**6, client=False) as selected:
        yield selected


def move(blocks, model, free, seed=0, monopole=0.3, free_monopoles=(BAND,), **options):
    groups, setup = {"shape": ((BAND,), free)}, ZodiSetup(sampler="hybrid", **options)
    rng = np.random.default_rng(seed)
    return hybrid.draw_hybrid(
        lambda _: nullcontext(blocks), model, {BAND: monopole}, free_monopoles, groups, setup, rng
    )


@pytest.mark.parametrize("optimiser", hybrid.OPTIMISERS)
def test_a_move_ends_at_the_linear_least_squares_solution_and_records_the_way(blocks, optimiser):
    ((rays, signal, sigma),) = blocks.map(
        lambda block: ((block.direction, block.observer, block.earth), block.signal[0], block.sigma[0])
    )
    parts = TRUTH.emission(*rays, BAND, components=True)[:, 0]
    design = np.column_stack([parts[0] / TRUTH["cloud.n0"] * 1e-7, np.ones(signal.size)]) / sigma
    best, (chi2,), *_ = np.linalg.lstsq(design, (signal - parts[1:].sum(axis=0)) / sigma)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)))

    start = TRUTH.replace({"cloud.n0": 1.2e-7})
    model, monopoles, accepted, evaluations = move(blocks, start, ("cloud.n0",), optimiser=optimiser)
    assert (np.abs([model["cloud.n0"] * 1e7, monopoles[BAND]] - best) < 0.1 * errors).all()
    rows = evaluations["shape"]
    assert accepted == {"shape": True} and rows[0, 1:].tolist() == [1.2e-7, 0.3] and rows[0, 0] > 10
    assert rows[-1].tolist() == [
        pytest.approx(chi2 / signal.size, rel=1e-4),
        model["cloud.n0"],
        monopoles[BAND],
    ]


def test_the_jitter_is_one_per_cent_and_acceptance_follows_the_reduced_chi_squared(blocks, monkeypatch):
    monkeypatch.setitem(hybrid.OPTIMISERS, "powell", lambda _, start: start)
    moves = [move(blocks, TRUTH, ("cloud.n0",), seed, free_monopoles=(), delta_a=0.5) for seed in range(300)]
    old, new = np.array([evaluations["shape"] for *_, evaluations in moves]).transpose(1, 0, 2)
    assert stats.kstest(new[:, 1] / old[:, 1], stats.norm(1, 0.01).cdf).pvalue > 0.01
    chance = np.minimum(np.exp(-0.5 * (new[:, 0] - old[:, 0]) / 0.5), 1)
    taken = np.array([accepted["shape"] for _, _, accepted, _ in moves])
    assert abs(taken.sum() - chance.sum()) < 3.5 * np.sqrt(np.sum(chance * (1 - chance)))
    assert [model["cloud.n0"] for model, *_ in moves] == np.where(taken, new[:, 1], old[:, 1]).tolist()


@pytest.mark.parametrize("optimiser", hybrid.OPTIMISERS)
def test_no_evaluation_leaves_the_prior(blocks, optimiser):
    fields = TRUTH.replace({"cloud.i": 1.9}).to_dict()
    fields["priors"]["cloud.i"] = [1.89, 2.0]
    model, *_, evaluations = move(blocks, zd.Model.from_dict(fields), ("cloud.i",), optimiser=optimiser)
    tried = evaluations["shape"][:, 1]
    assert tried.min() >= 1.89 and tried.max() <= 2.0
    assert model["cloud.i"] == pytest.approx(2.0, abs=1e-4)
