"""A step that is added by one file and one line, as CONTRIBUTING.md shows."""

import json

import numpy as np
import pytest
import xarray as xr
import zarr

import zododask as zd
from tests.extension import run_extended
from tests.release import records

BANDS, PRIOR, DRAWS = ["dirbe-12", "dirbe-25"], 0.5, 200
COMMON = {"data": "tod.zarr", "chains": 1, "warmup": 2, "sky": {"monopoles": {"all": 0}}}
OFFSET = {"offset": {"sigma": PRIOR, "bands": "DIRBE-25"}}
ZODI = {"zodi": {"starts": 1, "groups": {"shape": {"bands": "all", "free": "cloud.n0"}}}}
RUNS = {
    "alone": COMMON | OFFSET | {"steps": ["offset"]},
    "joint": COMMON | OFFSET | ZODI,
    "without": COMMON | ZODI,
    "negligible": COMMON | ZODI | {"offset": {"sigma": 1e-20}},
    "changed": COMMON | ZODI | {"offset": {"sigma": 1, "bands": "dirbe-25"}},
    "misspelt": COMMON | {"offset": {"sigam": 1}},
    "incomplete": COMMON | {"steps": ["offset"]},
}
SCRIPT = f"""
import zododask as zd
from zododask.cli.main import main

zd.sample("alone.yaml", iterations={DRAWS}, client=False)
for name in ("joint", "without", "negligible"):
    zd.sample(name + ".yaml", iterations=8, client=False)
with zd.connect(workers=1) as client:
    for draws in "38":
        words = ["--out", "resumed.zarr", "--iterations", draws, "--cluster", client.scheduler.address]
        assert not main(["sample", "joint.yaml", *words])
for name in ("changed", "misspelt", "incomplete"):
    try:
        zd.sample(name + ".yaml", "resumed.zarr", client=False)
    except zd.ZododaskError as error:
        print(error)
zd.sample("v1/run.yaml", iterations=3, client=False)
"""


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """The folder of the runs, what they printed, and the 25 µm band's residual and day of each sample."""
    folder = tmp_path_factory.mktemp("added")
    mission = {"days": 6, "rate": 0.003, "bands": BANDS, "monopoles": 0}
    tod = zd.simulate(folder / "tod.zarr", client=False, **mission)
    day = np.unique(tod.mjd.values // 1, return_inverse=True)[1]
    signal = zarr.open_array(folder / "tod.zarr" / "signal", mode="r+")
    signal[1] = signal[1] + PRIOR * np.cos(2 * day)
    residual = signal[1, 0] - zd.simulate(None, noise=False, **mission).signal.values[1, 0]
    for name, run in RUNS.items():
        (folder / f"{name}.yaml").write_text(json.dumps(run))
    records.copy_of_v1(folder)
    added = {"to": "sampling/steps/offset.py", "registry": "sampling/steps/__init__.py", "line": '"offset",'}
    printed = run_extended(folder, "offset_step.py", after='"static",', script=SCRIPT, **added)
    return folder, printed, residual, day, tod.noise.values[:, 0]


def offsets_of(store):
    return xr.open_zarr(store, group="offset")["offset"].compute()


def test_the_offsets_follow_their_gaussian_posterior(trial):
    folder, _, residual, day, sigma = trial
    precision = np.bincount(day) / sigma[1] ** 2 + PRIOR**-2
    mean, error = np.bincount(day, residual) / sigma[1] ** 2 / precision, precision**-0.5
    found = offsets_of(folder / "alone-chain.zarr")
    assert found.dims == ("statistic", "stream", "day") and found.units == "MJy/sr"
    assert [stream.split()[0] for stream in found.stream.values] == BANDS and not found[:, 0].any()
    assert np.abs((found[0, 1] - mean) / error).max() < 4 / DRAWS**0.5
    np.testing.assert_allclose(found[1, 1], error, rtol=4 / (2 * DRAWS) ** 0.5)
    rms = zd.open_chain(folder / "alone-chain.zarr").summary().loc["offset.rms", "mean"]
    assert rms == pytest.approx(np.sqrt(np.mean(mean**2) / 2), rel=0.01)


def test_the_other_steps_see_the_data_without_the_offsets(trial):
    folder, *_, sigma = trial
    joint, without = (zd.open_chain(folder / f"{name}-chain.zarr") for name in ("joint", "without"))
    np.testing.assert_allclose(joint.stats["sigma"].mean(["chain", "draw"]), sigma, rtol=0.1)
    assert without.stats["sigma"].sel(band="dirbe-25").min() > 1.3 * sigma[1]
    assert joint.reduced_chi2 == pytest.approx(dict.fromkeys(BANDS, 1), abs=0.1)
    assert joint.model()["cloud.n0"] == pytest.approx(joint.truth["cloud.n0"], rel=1e-3)


def test_a_run_that_is_stopped_on_a_cluster_goes_on_to_the_same_draws(trial):
    resumed, unbroken = trial[0] / "resumed.zarr", trial[0] / "joint-chain.zarr"
    xr.testing.assert_identical(zd.open_chain(resumed).posterior, zd.open_chain(unbroken).posterior)
    xr.testing.assert_identical(offsets_of(resumed), offsets_of(unbroken))


def test_the_section_is_checked_and_may_not_change(trial):
    assert "other settings: offset.sigma was 0.5 and is now 1.0" in trial[1]
    assert "in offset: unknown key 'sigam'. Did you mean sigma" in trial[1]
    assert "offset: sigma is missing" in trial[1]


def test_the_other_steps_keep_their_random_numbers(trial):
    on, off = (zd.open_chain(trial[0] / f"{name}-chain.zarr") for name in ("negligible", "without"))
    xr.testing.assert_identical(on.posterior.drop_vars("offset.rms"), off.posterior)


def test_a_released_chain_goes_on_as_it_does_without_the_step(trial, tmp_path):
    expected = records.run_chain(tmp_path, "run.yaml", 3, False)
    xr.testing.assert_identical(zd.open_chain(trial[0] / "v1" / "chain.zarr").posterior, expected.posterior)
