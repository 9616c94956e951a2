"""The error to publish, and the warning that a model does not fit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zododask as zd
from zododask.errors import ZododaskWarning
from zododask.fitting.misfit import largest_errors, mostly_left_out

FREE = ["cloud.n0", "cloud.i"]


def mission(**options):
    return zd.simulate(None, "dr2", **{"rate": 5e-4, "bands": "dirbe-25"} | options)


def test_noise_above_the_stated_level_widens_the_quoted_error_and_warns():
    tod = mission(days=14, rate=0.01)
    honest = zd.fit(tod, "dr2", FREE, client=False)
    assert honest.warnings == [] and honest.quoted_from == dict.fromkeys(honest.names, "noise")
    with pytest.warns(ZododaskWarning, match=r"against the stated noise is [34]\.\d\d\. Data with"):
        understated = zd.fit(tod.assign(noise=tod["noise"] / 2), "dr2", FREE, client=False)
    assert understated.quoted_errors == pytest.approx(honest.quoted_errors, rel=0.02)
    assert understated.to_dict()["quoted_errors"] == understated.quoted_errors


def test_a_slow_drift_that_hides_in_chi2_shows_in_the_weeks():
    tod = mission(rate=0.002)
    tod["signal"].values *= 1 + 0.002 * np.sin(tod["mjd"].values / 6)
    with pytest.warns(ZododaskWarning, match="does not fit: the weeks disagree .* need robust=True"):
        result = zd.fit(tod, "dr2", "cloud.n0", client=False)
    assert result.reduced_chi2 < 1.1
    assert (result.quoted_errors, set(result.quoted_from.values())) == (result.week_errors, {"weeks"})


@given(st.floats(0, 1e9), st.floats(0, allow_infinity=True) | st.just(np.nan))
def test_the_quoted_error_is_the_largest_that_is_known(first, second):
    errors, sources = largest_errors({"one": {"x": first}, "two": {"x": second}, "none": {}})
    assert errors["x"] == np.nanmax([first, second]) == {"one": first, "two": second}[sources["x"]]


def test_losing_most_of_a_band_is_a_warning():
    counts = {"a": {"used": 10, "glitch": 2, "sky_structure": 9}, "b": {"used": 10, "flagged": 50}}
    assert mostly_left_out(counts) == ["Over half of the samples were left out in a. Look at where they lie."]
