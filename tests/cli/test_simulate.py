import numpy as np
import pytest

from zododask.data.simulate import read_truth, simulate
from zododask.data.store import open_store
from zododask.io.healpix import read_map


def test_options_reach_the_store_and_its_star_template(cli, client, tmp_path):
    words = ["simulate", tmp_path / "tod.zarr", "--days", 2, "--rate", 0.01, "--bands", "dirbe-25,dirbe-240"]
    words += ["--sky", 4, "--dust-beta", 1.8, "--static", "--gains", "dirbe-25=1.02", "--monopoles", 0]
    words += ["--correlated-noise", "dirbe-240", "--f-knee", 0.002, "--observer", "l2"]
    words += ["--star-template", tmp_path / "stars.fits", "--cluster", client.scheduler.address]
    code, out, _ = cli(*words)
    assert code == 0 and "1,728 simulated samples" in out
    truth = read_truth(tmp_path / "tod.zarr")
    names = ("dust.beta", "gain.dirbe-25", "gain.dirbe-240", "monopole.dirbe-25", "f_knee.dirbe-240")
    assert [truth.parameters[name] for name in names] == [1.8, 1.02, 1, 0, 0.002]
    assert open_store(tmp_path / "tod.zarr").observer == "l2" and list(truth.static) == ["dirbe-25"]
    np.testing.assert_array_equal(read_map(tmp_path / "stars.fits").values, truth.sky.stars)
    code, _, error = cli(*words)
    assert code == 1 and "--overwrite" in error


def test_a_rough_store_from_workers_is_the_one_made_in_memory(cli, client, tmp_path):
    words = [
        "simulate",
        tmp_path / "tod.zarr",
        "--days",
        4,
        "--rate",
        0.002,
        "--bands",
        "dirbe-25",
        "--rough",
    ]
    code, _, _ = cli(
        *words, "--without", "comet,gaps", "--without", "drift", "--cluster", client.scheduler.address
    )
    stored = open_store(tmp_path / "tod.zarr")
    made = simulate(None, "dr2", 4, 0.002, "dirbe-25", rough={"comet": False, "gaps": False, "drift": False})
    assert code == 0 and stored.attrs["simulation"] == made.attrs["simulation"]
    np.testing.assert_array_equal(stored.signal.values, made.signal.values)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--model", "dr3"], "dr2"),
        (["--beam", 1], "need --sky"),
        (["--alpha", -1], "need --correlated-noise"),
        (["--without", "stars"], "--without needs --rough"),
        (["--rough", "--without", "star"], "Did you mean stars"),
        (["--rough", "--sky"], "a sky of its own"),
        (["--gains", "high"], "BAND=NUMBER"),
    ],
)
def test_bad_options_write_nothing(cli, tmp_path, words, message):
    code, _, error = cli("simulate", tmp_path / "tod.zarr", *words)
    assert code != 0 and message in error and not list(tmp_path.iterdir())
