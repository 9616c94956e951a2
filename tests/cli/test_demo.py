import numpy as np
from matplotlib.image import imread

from zododask.data.store import open_store
from zododask.fitting.result import FitResult
from zododask.likelihood.blocks import Blocks
from zododask.model.model import Model
from zododask.products.demo import before_and_after, k98_start


def test_the_demo_recovers_the_truth_subtracts_it_and_keeps_its_output(cli, client, tmp_path):
    words = ["demo", "--out", tmp_path, "--rate", 0.004, "--cluster", client.scheduler.address]
    code, out, _ = cli(*words)
    assert code == 0
    assert "simulated" in out.splitlines()[0]
    truth, result = Model.preset("dr2"), FitResult.load(tmp_path / "fit.yaml")
    free = truth.expand("shape")
    assert max(abs(result.parameters[name] - truth[name]) / result.errors[name] for name in free) < 4
    row = next(line for line in out.splitlines() if line.startswith("cloud.i ")).split()
    expected = [Model.preset("k98")["cloud.i"], truth["cloud.i"], result.parameters["cloud.i"]]
    np.testing.assert_allclose([float(cell) for cell in row[1:4]], expected, rtol=1e-5)
    assert imread(tmp_path / "sky.png").std() > 0.1

    with Blocks.select(open_store(tmp_path / "tod.zarr")) as blocks:
        sky, before, after = before_and_after(blocks, k98_start(truth, free), result)["dirbe-25"].values()
    assert np.nanstd(sky.values) > 10 > np.nanstd(before.values) > 0.209 > np.nanstd(after.values)

    code, _, err = cli(*words)
    assert (code, "already exists" in err) == (1, True)
