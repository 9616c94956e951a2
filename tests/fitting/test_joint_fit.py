import zododask as zd

SCOUT = """
observer: l2
convention: constant-nu-i-nu
bands:
  scout-9: {edges: [7um, 11um], wavelength: 9um, noise: 0.08}
  scout-18: {edges: [14um, 25um], wavelength: 18um, noise: 0.15}
"""


def test_two_instruments_together_recover_the_truth_better_than_either_alone(client, tmp_path):
    (tmp_path / "scout.yaml").write_text(SCOUT)
    truth, common = zd.Model.preset("dr2"), {"days": 200, "rate": 0.002}
    zd.simulate(tmp_path / "dirbe.zarr", truth, bands="dirbe-12,dirbe-25", seed=1, **common)
    scout = {"instrument": tmp_path / "scout.yaml", "start": "2025-03-01", "monopoles": 0.5}
    zd.simulate(tmp_path / "scout.zarr", truth, seed=2, **scout, **common)
    free, k98 = truth.expand("cloud,delta"), zd.Model.preset("k98")
    start = truth.replace({name: k98[name] for name in free})

    stores = [tmp_path / "dirbe.zarr", tmp_path / "scout.zarr"]
    joint, *alone = (zd.fit(tod, start, free) for tod in (stores, *stores))

    assert joint.converged
    assert joint.n_samples == sum(fit.n_samples for fit in alone)
    assert abs(joint.reduced_chi2 - 1) < 4 * (2 / joint.n_samples) ** 0.5
    assert abs(joint.monopoles["scout-9"] - 0.5) < 4 * joint.errors["monopole.scout-9"]
    for name in free:
        assert abs(joint.model[name] - truth[name]) < 4 * joint.errors[name], name
        assert joint.errors[name] < 0.9 * min(fit.errors[name] for fit in alone), name
