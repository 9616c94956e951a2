import numpy as np
import pytest
from scipy.signal import welch

from zododask.data.simulate import Simulation
from zododask.data.simulate.rough.detector import glitches, one_over_f


def test_glitches_are_three_in_a_thousand_from_ten_sigma_up_with_a_heavy_tail():
    where, heights = glitches((1,), 10_000_000, 1)
    assert where.size == pytest.approx(30_000, rel=0.03) and np.all(np.diff(where) > 0)
    assert 10 <= heights.min() < 10.01 and np.mean(heights > 100) == pytest.approx(10**-1.5, rel=0.1)
    assert glitches((1,), 10_000_000, 2)[0].size == pytest.approx(60_000, rel=0.03)


def test_gains_and_offsets_wander_over_days_each_by_itself():
    mission, mjd = Simulation.of(bands="dirbe-12,dirbe-25", rough=True), 47871 + np.arange(0, 8000, 0.25)
    rows = np.array(
        [f(band, mjd) for f in (mission.gain, mission.offset) for band in ("dirbe-12", "dirbe-25")]
    )
    np.testing.assert_allclose(rows.std(axis=1), [0.002, 0.002, 0.3 * 0.109, 0.3 * 0.209], rtol=0.05)
    assert abs(np.corrcoef(rows) - np.eye(4)).max() < 0.08
    after = [np.corrcoef(rows[0, :-lag], rows[0, lag:])[0, 1] for lag in (1, 12, 40)]
    np.testing.assert_allclose(after, [0.98, 0.29, 0], atol=0.05)


@pytest.mark.parametrize(("wavelength_um", "rate", "knee"), [(25, 0.02, 1e-4), (240, 8, 1e-3)])
def test_correlated_noise_has_a_slope_of_minus_one_and_its_knee(wavelength_um, rate, knee):
    noise = one_over_f((2,), np.arange(2**21), rate, wavelength_um)
    frequency, power = welch(noise, rate, nperseg=2**16)
    over_white = power * rate / 2
    for low in 2 ** np.arange(3, 15):
        octave = slice(low, 2 * low)
        assert np.mean(over_white[octave] * frequency[octave]) == pytest.approx(knee, rel=0.15), low


def test_correlated_noise_runs_across_midnight():
    faults = dict.fromkeys(
        ["galaxy", "stars", "gaps", "radiation", "bodies", "glitches", "drift", "comet"], 0
    )
    options = {"days": 200, "rate": 24 / 86400, "bands": "dirbe-240", "noise": 0}
    rough, plain = (
        Simulation.of(**options, **more).of_days(0, 200).signal["dirbe-240", "A"]
        for more in ({"rough": faults}, {"accuracy": "high"})
    )
    steps = np.diff(rough - plain)
    assert steps[23::24].std() == pytest.approx(steps.std(), rel=0.15)
    assert steps.std() < 0.7 * np.sqrt(2) * np.std(rough - plain)
