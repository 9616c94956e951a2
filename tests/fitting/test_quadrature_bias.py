import numpy as np
import pytest

import zododask as zd
from zododask.fitting import quadrature_bias
from zododask.fitting.optimise import Bounds
from zododask.likelihood.normal import NormalEquations

DR2 = zd.Model.preset("dr2")


def test_a_large_fit_loses_most_of_the_quadratures_bias(monkeypatch):
    tod = zd.simulate(None, DR2, rate=0.0041, bands="dirbe-25", noise=False, monopoles=0, accuracy="high")
    free = ["cloud.n0", "band2.n0", "band3.n0", "delta"]
    # Starting from the truth, only a tighter tolerance shows so small a bias. It must stay above float32's
    # rounding, about 1e-7 here, below which a fit converges only by luck.
    monkeypatch.setattr("zododask.fitting.minimise.TOLERANCE", 1e-5)

    def miss():
        result = zd.fit(tod, DR2, free, client=False)
        assert result.converged
        shifts = np.array([result.model[name] - DR2[name] for name in free])
        return np.sqrt(shifts @ np.linalg.solve(result.covariance[:4, :4], shifts))

    plain = miss()
    assert plain > 0.02
    monkeypatch.setattr(quadrature_bias, "FEWEST_SAMPLES", 100_000)
    # These samples are too few to thin as a mission's are.
    monkeypatch.setattr(quadrature_bias, "_STRIDE", 3)
    assert miss() < 0.4 * plain


def test_the_correction_leaves_on_its_bound_what_the_data_press_there():
    bounds = Bounds(("a", "b"), np.array([0.0, -9.0]), np.array([9.0, 9.0]))
    at = NormalEquations(0.0, np.array([-5.0, 0.0]), np.diag([1.0, 4.0]))
    moved = quadrature_bias.without_pull(np.array([0.0, 1.0]), at, bounds, np.array([-1.0, 2.0]))
    assert moved == pytest.approx([0.0, 0.5])
