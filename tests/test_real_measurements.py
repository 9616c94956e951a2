"""The headline numbers of docs/real-measurements.md, from benchmarks/real_measurements.py."""

import pytest

from benchmarks.real_measurements import (
    by_elongation,
    by_filter,
    dirbe_fit,
    jwst,
    kepler,
    leinert,
    over_official,
)


@pytest.mark.parametrize(
    ("cut", "inclination", "node", "rms"),
    [(20, 2.17, 77.6, 0.32), (30, 2.18, 77.1, 0.31), (45, 2.12, 79.6, 0.30)],
)
def test_with_the_reference_the_real_map_gives_the_independent_result(
    reference_data, cut, inclination, node, rms
):
    """The expected values were measured with an independent float64 integral."""
    result = dirbe_fit(reference_data, cut)
    assert result.converged and not result.warnings
    assert result.rms < 0.35
    assert result.rms == pytest.approx(rms, abs=0.01)
    assert result.model["cloud.i"] == pytest.approx(inclination, abs=0.02)
    assert result.model["cloud.Omega"] == pytest.approx(node, abs=0.4)
    assert result.reference_ratio == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(("bandpass", "scale", "offset"), [(False, 1.31, 0.060), (True, 1.42, 0.061)])
def test_skysurf_follows_keplers_rise_but_is_fainter(reference_data, bandpass, scale, offset):
    line = kepler(reference_data, bandpass)[1]
    assert line["scale"] == pytest.approx(scale, abs=0.005)
    assert line["offset"] == pytest.approx(offset, abs=0.0005)
    assert line["rms"] == pytest.approx(0.0034, abs=0.0001)
    assert line["rise"] == pytest.approx(0.34, abs=0.005)


@pytest.mark.parametrize(
    ("preset", "bandpass", "lowest", "highest", "f277w"),
    [("k98", False, 1.11, 1.31, 0.74), ("wide", True, 1.04, 1.45, 0.73), ("dr2", True, 0.92, 1.23, 0.66)],
)
def test_jwst_is_near_the_models_except_at_2_8_microns(
    reference_data, preset, bandpass, lowest, highest, f277w
):
    ratios = by_filter(jwst(reference_data, preset, bandpass))["ratio"].droplevel("wavelength_um")
    odd = ratios.pop("F277W")
    assert [ratios.min(), ratios.max(), odd] == pytest.approx([lowest, highest, f277w], abs=0.01)


def test_skysurf_is_fainter_than_leinerts_table_and_most_so_near_the_sun(reference_data):
    medians = by_elongation(leinert(reference_data))["median"]
    assert medians.tolist() == pytest.approx([0.68, 0.79, 0.86], abs=0.005)


def test_wide_gives_the_skysurf_values_up_to_its_seam_and_is_brighter_beyond(reference_data):
    ratios = over_official(reference_data / "skysurf_values.csv", "wide")
    assert ratios.loc[:1].to_numpy() == pytest.approx(1, abs=0.008)
    assert ratios.loc[1.25].tolist() == pytest.approx([1.018, 1.065], abs=0.002)
