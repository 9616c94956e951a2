import re
from pathlib import Path

import numpy as np
import pytest

import zododask as zd

ROOT = Path(__file__).parents[2]


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_manuals_example_opens_a_chain_in_arviz(monkeypatch):
    manual = (ROOT / "docs/sampling.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(import arviz.*?)```", manual, re.DOTALL)[1]
    assert "az.from_" not in example  # the converters differ between ArviZ 0 and 1
    monkeypatch.chdir(ROOT / "tests/release/v1")
    names = {"zd": zd}
    exec(example.replace("az.summary(chain.posterior)", "table = az.summary(chain.posterior)"), names)
    mean = names["tree"]["posterior"]["cloud.i"].mean()
    np.testing.assert_allclose(names["table"].loc["cloud.i", "mean"], mean, rtol=1e-3)
