"""What `Model.evaluate` costs beside `Model.emission`, on a million coordinates with a time each."""

import argparse
from collections.abc import Callable
from functools import partial
from time import perf_counter

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time
from measure import machine

import zododask as zd
from zododask.geometry import ephemeris
from zododask.geometry.frames import rotation, unit_vectors
from zododask.geometry.observers import earth_position, observer_position


def seconds(work: Callable[[], object], cold: bool = False) -> float:
    """The best of three runs. A cold one starts with no ephemeris in its cache."""
    times = []
    for _ in range(3):
        if cold:
            ephemeris._tile.cache_clear()
        start = perf_counter()
        work()
        times.append(perf_counter() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    count = 20_000 if parser.parse_args().quick else 1_000_000
    model, rng = zd.Model.preset("k98"), np.random.default_rng(0)
    print(f"One of {machine()}")
    print(f"{count:,} Galactic coordinates at elongations 64° to 124°, times shuffled, 25 µm\n")
    print("| observer | years | emission, s | evaluate, s | ratio | ratio at the first call |")
    print("|---|---|---|---|---|---|")
    for observer, years in [("earth", 1), ("l2", 1), ("l2", 10)]:
        mjd = rng.uniform(58000, 58000 + 365 * years, count)
        earth, place = earth_position(mjd), observer_position(observer, mjd)
        # About the Sun-Earth line, then turned to Earth's longitude: the rays on which emission is quickest.
        z, y, x = unit_vectors(rng.uniform(0, 2 * np.pi, count), np.radians(rng.uniform(-26, 34, count))).T
        direction = unit_vectors(np.arctan2(y, x) + np.arctan2(earth[:, 1], earth[:, 0]), np.arcsin(z))
        x, y, z = rotation("ecliptic", "galactic") @ direction.T
        angles = (np.arctan2(y, x) * u.rad, np.arcsin(z) * u.rad)
        coords = SkyCoord(*angles, frame="galactic", obstime=Time(mjd, format="mjd"))
        core = seconds(partial(model.emission, direction, place, earth, "25um"))
        first, later = (
            seconds(partial(model.evaluate, coords, "25um", observer), cold) for cold in (True, False)
        )
        print(
            f"| {observer} | {years} | {core:.3f} | {later:.3f} | {later / core:.2f} | {first / core:.2f} |"
        )


if __name__ == "__main__":
    main()
