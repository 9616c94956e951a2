import pytest

import zododask as zd


def check(folder, names):
    result, truth = names["result"], zd.Model.preset("dr2")["cloud.i"]
    assert result.converged and not result.warnings
    for file in ("fit.yaml", "more.yaml"):
        assert zd.Model.load(folder / file)["cloud.i"] == pytest.approx(
            truth, abs=5 * result.errors["cloud.i"]
        )
