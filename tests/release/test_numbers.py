"""Seeded work gives the numbers that release 0.1.0 gave, to rounding.

A tolerance is a share of the largest value of each quantity. With the kernels, BLAS, numpy and libm all held
to instructions older than AVX, the release differs from itself by a tenth of these or less. Another random
stream moves a chain's noise levels and maps by over 1e-2.
"""

import numpy as np
import pytest

from tests.release import records


def assert_as_released(name, folder, tolerance, errors=None):
    """`errors` is a tolerance for error bars, which are small differences of large numbers."""
    assert_close(records.COMPUTATIONS[name](folder), records.recorded(name), tolerance, errors)


def assert_close(found, recorded, tolerance, errors=None):
    for key, expected in recorded.items():
        if np.asarray(expected).dtype.kind != "f":
            assert found[key] == expected, key
            continue
        share = errors if errors and "error" in key else tolerance
        largest = np.abs(np.nan_to_num(expected)).max(initial=0)
        np.testing.assert_allclose(found[key], expected, 0, share * largest, err_msg=key, strict=True)


def test_a_seeded_simulation_gives_the_released_samples(tmp_path):
    assert_as_released("simulation", tmp_path, 1e-5)


@pytest.mark.parametrize("method", ["full", "differential"])
def test_a_seeded_fit_gives_the_released_values_and_errors(method, tmp_path):
    assert_as_released(f"{method}-fit", tmp_path, 2e-5, errors=1e-3)


@pytest.mark.parametrize("name", ["continued-chain", "continued-hybrid"])
def test_a_released_chain_goes_on_to_the_draws_that_the_release_got(name, tmp_path):
    assert_as_released(name, tmp_path, 1e-4)


def test_a_released_robust_chain_goes_on_to_the_draws_that_its_release_got(tmp_path):
    expected = records.recorded("continued-chain", records.V2)
    assert_close(records.continued_robust_chain(tmp_path), expected, 1e-4, errors=1e-3)


@pytest.mark.parametrize("version", [records.V3, records.V4], ids=["v3", "v4"])
def test_a_released_chain_with_a_fine_sky_goes_on_to_the_draws_that_its_release_got(version, tmp_path):
    expected = records.recorded("continued-chain", version)
    assert_close(records.continued_fine_chain(tmp_path, version), expected, 1e-4, errors=1e-3)


@pytest.mark.parametrize(
    ("name", "tolerance"), [("new-chain", 1e-4), ("new-hybrid", 1e-4), ("new-powell", 2e-3)]
)
def test_a_seeded_chain_gives_the_released_draws(name, tolerance, tmp_path):
    assert_as_released(name, tmp_path, tolerance)


def test_every_kind_of_map_of_the_released_store_and_chain_has_the_released_values(tmp_path):
    assert_as_released("maps", tmp_path, 1e-4)


def test_subtracting_the_released_fit_or_chain_leaves_the_released_samples(tmp_path):
    assert_as_released("subtraction", tmp_path, 2e-5)


def test_the_released_fit_and_chain_predict_the_released_light_and_errors(tmp_path):
    assert_as_released("predictions", tmp_path, 1e-5, errors=1e-3)


def test_the_released_instrument_file_gives_the_same_bands_and_light(tmp_path):
    assert_as_released("instrument", tmp_path, 1e-9)


def test_every_key_of_the_released_selection_file_keeps_its_meaning(tmp_path):
    assert_as_released("selection", tmp_path, 0)
