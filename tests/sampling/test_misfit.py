"""A chain says when its model does not fit, and when its own search failed."""

import numpy as np
import pytest

import zododask as zd
from tests.release.records import V1
from tests.sampling.chain.synthetic_chain import synthetic_writer
from zododask.errors import ZododaskWarning
from zododask.sampling.gibbs import burn_in

BAND = "dirbe-25"
GROUPS = {"shape": {"bands": [BAND], "free": ["cloud.n0"]}}


def mission():
    return zd.simulate(None, "dr2", rate=0.002, bands=BAND)


def sample(tod, folder, iterations=30, sampler="exact", **settings):
    zodi = {"groups": GROUPS, "starts": 1, "sampler": sampler, "optimiser": "levenberg-marquardt"}
    run = {"data": tod, "model": "dr2", "chains": 1, "warmup": 1, "zodi": zodi} | settings
    return zd.sample(run, folder, iterations, client=False)


def misfit_warnings(chain):
    return [line for line in chain.warnings if "does not fit" in line]


def test_chi2_against_the_stated_noise_shows_what_the_drawn_noise_hides(tmp_path):
    tod = mission()
    honest = sample(tod, tmp_path / "honest", 2)
    assert honest.stated_chi2[BAND] == pytest.approx(1, abs=0.02) and not misfit_warnings(honest)
    chain = sample(tod.assign(noise=tod["noise"] / 2), tmp_path / "understated", 2)
    assert chain.reduced_chi2[BAND] == pytest.approx(1, abs=0.03)
    assert chain.to_dict()["stated_chi2"][BAND] == pytest.approx(4 * honest.stated_chi2[BAND], rel=1e-3)
    (warning,) = misfit_warnings(chain)
    assert "`robust: true` in the run file" in warning and warning in repr(chain)


@pytest.mark.filterwarnings("ignore::zododask.errors.ZododaskWarning")
@pytest.mark.parametrize("sampler", ["exact", "hybrid"])
def test_errors_from_weeks_are_those_of_fits_that_leave_out_each_week(sampler, tmp_path):
    tod = mission().isel(time=slice(70 * 172))
    tod["signal"].values *= 1 + 0.002 * np.sin(tod["mjd"].values / 6)
    chain = sample(tod, tmp_path, 150 if sampler == "exact" else 2, sampler)

    week, values = (tod["mjd"].values - np.floor(tod["mjd"].values[0])) // 7, []
    for left_out in range(10):
        flags = tod["flag"].copy(data=np.where(week == left_out, 1, tod["flag"]).astype(tod["flag"].dtype))
        values.append(zd.fit(tod.assign(flag=flags), "dr2", "cloud.n0", client=False).parameters["cloud.n0"])
    row = chain.summary().loc["cloud.n0"]
    assert row["quoted_error"] == row["week_error"] == pytest.approx(np.sqrt(9 * np.var(values)), rel=0.15)
    assert chain.quoted_from["cloud.n0"] == "weeks"


def test_a_chain_that_has_no_errors_from_weeks_quotes_its_spread_and_says_so():
    chain = zd.open_chain(V1 / "chain.zarr")
    table = chain.summary()
    assert table["quoted_error"].equals(table["sd"]) and table["week_error"].isna().all()
    assert "One more iteration adds them" in chain.notes[-1]


def test_a_burn_in_that_stops_short_warns_and_the_chain_remembers(tmp_path, monkeypatch):
    monkeypatch.setattr(burn_in, "_MOST_STEPS", 1)
    zodi = {"groups": {"shape": {"bands": [BAND], "free": ["cloud"]}}, "starts": 1}
    with pytest.warns(ZododaskWarning, match="burn-in did not reach the posterior's peak.*Start nearer"):
        sample(mission(), tmp_path, 1, zodi=zodi, start={"cloud.i": 6.0, "cloud.gamma": 0.6})
    assert sum("burn-in did not reach" in line for line in zd.open_chain(tmp_path).warnings) == 1


def test_joint_draws_that_crossed_a_bound_are_counted(tmp_path):
    writer, draws_at = synthetic_writer(tmp_path, warmup=1)
    for iteration in range(4):
        draws = draws_at(iteration)
        draws[0].record.out_of_bounds.append("monopole.dirbe-25")
        writer.append(draws)
    chain = zd.open_chain(tmp_path)
    assert chain.to_dict()["out_of_bounds"] == {"monopole.dirbe-25": 3}
    assert any("monopole.dirbe-25 presses against a bound" in w and "3 of 6" in w for w in chain.warnings)
