import healpy as hp
import numpy as np
import pytest

from zododask.geometry.frames import elongation, solar_pixels
from zododask.geometry.observers import earth_position
from zododask.geometry.scan import MISSION_START, cobe_scan, cobe_scan_with_attack


def test_the_scan_spins_30_degrees_about_an_axis_94_degrees_from_the_sun():
    mjd = MISSION_START + 100 + np.arange(0, 7000, 0.5) / 86400
    direction, attack = cobe_scan_with_attack(mjd)
    angle = np.degrees(elongation(direction, earth_position(mjd)))
    assert (angle.min(), angle.max()) == pytest.approx((64, 124), abs=0.01)
    np.testing.assert_allclose(np.linalg.norm(direction, axis=1), 1)
    velocity = np.gradient(direction, 0.5, axis=0)
    speed = np.linalg.norm(velocity, axis=1)
    assert np.degrees(speed.mean()) == pytest.approx(0.8 * 6 * 0.5, rel=0.015)
    assert (np.sum(velocity * attack, axis=1) / speed).min() > 0.999
    # One spin's mean is the axis, which is back after one orbit and opposite after half of one.
    axes = np.array([direction[k : k + 150].mean(axis=0) for k in (0, 6180, 12360)])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    assert np.degrees(np.arccos(axes[1:] @ axes[0])) == pytest.approx([172, 0], abs=1.5)


@pytest.mark.parametrize("rate", [0.001, 0.002, 0.005, 0.01, 1 / 75, 0.02, 0.04, 0.05, 0.1, 1 / 618])
def test_low_rates_cover_the_sky_as_random_times_do(rate):
    n = 24000
    span = n / rate / 86400

    def hits(days):
        mjd = MISSION_START + days
        return np.bincount(solar_pixels(cobe_scan(mjd), earth_position(mjd), 8), minlength=hp.nside2npix(8))

    regular, random = hits(np.arange(n) / n * span), hits(np.random.default_rng(0).random(n) * span)
    seen = random > 10
    assert regular[seen].min() > 0
    assert np.mean((regular - random)[seen] ** 2 / (regular + random)[seen]) < 2
