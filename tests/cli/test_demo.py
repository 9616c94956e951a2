import numpy as np
from matplotlib.image import imread

from zododask.fitting.result import FitResult
from zododask.model.model import Model
from zododask.products.plot import sky_panels


def test_the_demo_recovers_the_truth_subtracts_it_and_keeps_its_output(cli, client, tmp_path, monkeypatch):
    drawn, save = [], sky_panels.save_figure
    monkeypatch.setattr(sky_panels, "save_figure", lambda *args: (drawn.append(args[0]), save(*args)))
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

    titles = [axes.get_title() for axes in drawn[0].axes[3:6]]
    assert titles[0] == "25 µm: simulated sky"
    before, after = (float(title.split()[-2]) for title in titles[1:])
    assert before > 1 > 0.209 > after > 0.03

    code, _, err = cli(*words)
    assert (code, "already exists" in err) == (1, True)
