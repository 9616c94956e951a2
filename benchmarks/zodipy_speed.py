"""`Model.emission` beside ZodiPy: K98 on the same pointings, one core each, with the errors of both.

ZodiPy takes its quickest way: one date a call, coordinates in its own frame, and a model built beforehand.
It has one band a call, so its time for several is their sum. Needs `pip install zodipy==1.1.5`.
"""

import argparse
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version

import astropy.units as u
import numpy as np
import zodipy
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from astropy.time import Time
from measure import machine, measured, print_table
from threadpoolctl import threadpool_limits

import zododask as zd
from zododask.data.store import Ephemeris
from zododask.geometry.observers import earth_position
from zododask.geometry.scan import MISSION_START, cobe_scan
from zododask.geometry.times import offline
from zododask.model.instrument.bands import DIRBE_BANDS, resolve_bands

MODEL = zd.Model.preset("k98")
DATES, POINTINGS_A_DATE = 10, 10_000
ALL_TEN = [name.removeprefix("dirbe-") + "um" for name in DIRBE_BANDS]
CASES = {
    "1 band": ["25um"],
    "3 bands": ["12um", "25um", "60um"],
    "10 bands": ALL_TEN,
    "a bandpass": ["dirbe-25"],
    "a scattering band": ["1.25um"],
}
_ERROR_STRIDE, _DENSE_ERROR_STRIDE = 7, 127


@dataclass(frozen=True)
class Comparison:
    """Microseconds per line of sight, and the largest relative errors."""

    ours: float
    theirs: float
    our_error: float
    their_error: float


def _scan(mjd: np.ndarray) -> list[np.ndarray]:
    """A day of the COBE scan for each date, from where Earth is at that moment."""
    earth = np.repeat(earth_position(mjd), POINTINGS_A_DATE, axis=0)
    times = (mjd[:, None] + np.arange(POINTINGS_A_DATE) / POINTINGS_A_DATE).ravel()
    return [cobe_scan(times, earth), earth, earth]


def _sky(mjd: float, direction: np.ndarray) -> SkyCoord:
    x, y, z = direction.T
    angles = np.arctan2(y, x) * u.rad, np.arcsin(z) * u.rad
    return SkyCoord(*angles, frame=BarycentricMeanEcliptic, obstime=Time(mjd, format="mjd"))


def _zodipy_model(name: str) -> zodipy.Model:
    (band,) = resolve_bands(name)
    if len(band.nodes_um) > 1:
        return zodipy.Model(band.nodes_um * u.um, weights=band.weights)
    return zodipy.Model(band.wavelength_um * u.um)


def compare(dates: int = DATES) -> dict[str, Comparison]:
    """The two take turns, so that a machine whose speed drifts slows both alike."""
    with offline(), threadpool_limits(1):
        mjd = MISSION_START + np.linspace(0, 280, dates)
        rays, models = _scan(mjd), {name: _zodipy_model(name) for name in [*ALL_TEN, "dirbe-25"]}
        few = [vectors[::_ERROR_STRIDE] for vectors in rays]
        converged = {case: MODEL.emission(*few, bands, accuracy="high") for case, bands in CASES.items()}
        errors = {case: MODEL.emission(*few, bands) / converged[case] - 1 for case, bands in CASES.items()}
        ours, theirs, light = defaultdict(list), defaultdict(list), defaultdict(list)
        for date, direction in zip(mjd, rays[0].reshape(dates, -1, 3), strict=True):
            sky = _sky(date, direction)
            for name, model in models.items():
                values, cost = measured(partial(model.evaluate, sky))
                light[name].append(values.value)
                theirs[name].append(1e6 * cost.wall / len(sky))
                for case in (case for case, bands in CASES.items() if name in bands):
                    cost = measured(partial(MODEL.emission, *rays, CASES[case]))[1]
                    ours[case].append(1e6 * cost.wall / len(rays[0]))

    def their_error(case: str) -> float:
        found = np.array([np.concatenate(light[name])[::_ERROR_STRIDE] for name in CASES[case]])
        # Its bandpasses have another colour convention, which is no error.
        return np.nan if CASES[case][0] in DIRBE_BANDS else np.abs(found / converged[case] - 1).max()

    return {
        case: Comparison(
            np.median(ours[case]),
            sum(np.median(theirs[name]) for name in bands),
            np.abs(errors[case]).max(),
            their_error(case),
        )
        for case, bands in CASES.items()
    }


def compare_on_dense(days: int = 285, turns: int = 5) -> dict[str, Comparison]:
    """The whole scan at 1 Hz, a part of it in each turn. ZodiPy's cost a pointing is that of one date."""
    cases = {case: CASES[case] for case in ("3 bands", "10 bands")}
    found = defaultdict(list)
    with offline(), threadpool_limits(1):
        models = {name: _zodipy_model(name) for name in ALL_TEN}
        for part in np.array_split(np.arange(days), turns):
            mjd = MISSION_START + part[0] + np.arange(len(part) * 86_400) / 86_400
            earth = Ephemeris.for_days(MISSION_START + part).at(mjd, np.float32)[0]
            rays = cobe_scan(mjd, earth).astype(np.float32), earth, earth
            few = [vectors[::_DENSE_ERROR_STRIDE] for vectors in rays]
            sky = _sky(mjd[0], _scan(mjd[:1])[0])
            for case, bands in cases.items():
                MODEL.emission(*(vectors[:200_000] for vectors in rays), bands)
                theirs = sum(measured(partial(models[name].evaluate, sky))[1].wall for name in bands)
                light, cost = measured(partial(MODEL.emission, *rays, bands))
                error = light[:, ::_DENSE_ERROR_STRIDE] / MODEL.emission(*few, bands, accuracy="high") - 1
                found[case].append((1e6 * cost.wall / len(mjd), 1e6 * theirs / len(sky), np.abs(error).max()))
    return {
        f"{case}, dense": Comparison(*np.median(rows, axis=0)[:2], np.max(rows, axis=0)[2], np.nan)
        for case, rows in found.items()
    }


def compare_all(quick: bool) -> dict[str, Comparison]:
    return compare(2) | compare_on_dense(15, 1) if quick else compare() | compare_on_dense()


def print_comparison(found: dict[str, Comparison]) -> None:
    print(f"Per line of sight, beside ZodiPy {version('zodipy')}. Errors are from the converged integral.\n")
    print_table(
        ["", "ZodiPy, µs", "zododask, µs", "ratio", "ZodiPy's largest error", "zododask's"],
        [
            [case, f"{c.theirs:.1f}", f"{c.ours:.3f}", f"{c.theirs / c.ours:.0f}"]
            + [f"{error:.1e}" if np.isfinite(error) else "" for error in (c.their_error, c.our_error)]
            for case, c in found.items()
        ],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two dates, and 15 days")
    print_comparison(compare_all(parser.parse_args().quick))
    print(machine())
