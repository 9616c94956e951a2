import json

import pytest
from astropy.table import Table

import zododask as zd


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("rough") / "tod.zarr"
    zd.simulate(path, "dr2", days=35, rate=0.004, bands="dirbe-25", rough=True, client=False)
    return path


@pytest.fixture
def fit(cli, client, store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    usual = ["--model", "dr2", "--free", "cloud.n0", "--cluster", client.scheduler.address]
    return lambda *options: cli("fit", store, *usual, *options)


def test_a_plain_fit_names_the_flag_once(fit):
    code, out, error = fit()
    assert code == 0 and (out + error).count("need --robust") == 1


def test_a_robust_fit_takes_stated_drifts_and_saves_what_it_left_out(fit):
    stated = ["--gain-drift", "dirbe-25=0.002", "--drift-days", 2]
    code, out, error = fit("--robust", *stated, "--left-out", "left.fits", "--json")
    found = json.loads(out)
    assert code == 0, error
    assert found["drift_priors"]["dirbe-25"]["gain"] == {"rms": 0.002, "days": 2, "slope": 4}
    assert len(Table.read("left.fits", "GLITCHES")) == found["counts"]["dirbe-25"]["glitch"] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--left-out left.fits", "--left-out needs --robust"),
        ("--gain-drift 0.01", "add --robust"),
        ("--robust --gain-drift 2", "is a fraction"),
        ("--robust --method differential", "leave out --method differential"),
        ("--robust --out same --left-out same", "both --out and --left-out"),
    ],
)
def test_bad_options_give_one_line_and_write_nothing(fit, tmp_path, options, message):
    code, _, error = fit(*options.split())
    assert code != 0 and message in error and error.count("\n") == 1
    assert not list(tmp_path.iterdir())
