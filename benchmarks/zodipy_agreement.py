"""Every preset that ZodiPy has, beside ZodiPy, on random geometry from Earth and from L2.

Where the two differ, ZodiPy is run again with one cause after another removed, and compared with our
converged integral: its 50 nodes become 400, and its table of 100 temperatures becomes 20,000 from 30 to
2000 K. Between the near-infrared bands it also gets our solar flux and our mixture of phase functions.
Needs `pip install zodipy==1.1.5`.
"""

import argparse
from importlib.metadata import version
from unittest import mock

import astropy.units as u
import numpy as np
import zodipy
from astropy.coordinates import SkyCoord
from astropy.modeling.physical_models import BlackBody
from astropy.time import Time
from measure import machine

import zododask as zd
from zododask.geometry.frames import ecliptic_vectors, elongation
from zododask.geometry.observers import earth_position, observer_position
from zododask.geometry.times import offline
from zododask.model.spectra.grains import model_sunlight

PLANCK = ["100 GHz", "700 GHz", "857 GHz"]
CASES = {
    "dirbe": ["1.25 um", "1.6 um", "2.8 um", "3.5 um", "4.9 um", "12 um", "25 um", "40 um", "240 um"],
    **dict.fromkeys(["planck13", "planck15", "planck18", "odegard"], PLANCK),
    "rrm-experimental": ["12 um", "100 um"],
}
# Between two near-infrared bands: the first one's index, and the second one's share of the phase function.
BETWEEN_BANDS = {"1.6 um": (0, 0.35 / 0.95), "2.8 um": (1, 0.6 / 1.3)}


def random_sky(count: int) -> SkyCoord:
    """Directions even on the sphere beyond 60° from the Sun, at rising times through one year."""
    rng = np.random.default_rng(7)
    time = Time(np.sort(rng.uniform(59000, 59365, 2 * count)), format="mjd")
    latitude = np.arcsin(rng.uniform(-1, 1, 2 * count))
    sky = SkyCoord(rng.uniform(0, 360, 2 * count) * u.deg, latitude * u.rad, obstime=time)
    clear = elongation(ecliptic_vectors(sky), earth_position(time)) > np.radians(60)
    return sky[np.sort(rng.choice(np.flatnonzero(clear), count, replace=False))]


def theirs(name: str, band: str, sky: SkyCoord, observer: np.ndarray, nodes: int, fine: bool) -> np.ndarray:
    table = np.geomspace(30, 2000, 20000) if fine else zodipy.blackbody.TEMPERATURES
    earth = earth_position(sky.obstime).T  # their hourly ephemeris would take most of the run
    with (
        mock.patch.multiple(zodipy.blackbody, TEMPERATURES=table, blackbody=BlackBody(table * u.K)),
        mock.patch("zodipy.model.get_interp_bodypos", return_value=earth),
    ):
        model = zodipy.Model(u.Quantity(band), name=name, gauss_quad_degree=nodes)
        if not (fine and band in BETWEEN_BANDS):
            return model.evaluate(sky, obspos=observer.T * u.au).value
        (first, share), stated, light = BETWEEN_BANDS[band], model.get_parameters(), 0.0
        flux = float(model_sunlight(zd.Model.preset(name).definition, u.Quantity(band).value))
        for index, weight in [(first, 1 - share), (first + 1, share)]:
            phase = {key: [stated[key][index]] * 10 for key in ("C1", "C2", "C3")}
            model.update_parameters(stated | phase | {"solar_irradiance": [flux] * 10})
            light += weight * model.evaluate(sky, obspos=observer.T * u.au).value
        return light


def worst(found: np.ndarray, expected: np.ndarray) -> str:
    """The largest difference, relative to each value or, where that passes through zero, to the median."""
    scale = np.abs(expected) if expected.min() > 0 else np.median(np.abs(expected))
    return f"{100 * np.max(np.abs(found - expected) / scale):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    count, many = (10, 200) if quick else (100, 400)
    half = random_sky(count)
    sky = half[np.tile(np.arange(count), 2)]
    observer = np.concatenate([observer_position(name, half.obstime) for name in ("earth", "l2")])
    print(f"{machine()}; ZodiPy {version('zodipy')}")
    print(f"Largest difference in % over {count} lines of sight from each observer\n")
    print(
        "| preset | band | from Earth | from L2 | ZodiPy, same source | and many nodes | fast to converged |"
    )
    print("|---|---|---|---|---|---|---|")
    cases = [(name, band) for name, bands in CASES.items() for band in bands[: 2 if quick else None]]
    for name, band in cases:
        model = zd.Model.preset(name)
        ours, converged = (
            model.evaluate(sky, band, observer, accuracy=a).values[0] for a in ("fast", "high")
        )
        default = theirs(name, band, sky, observer, 50, False)
        cells = [worst(default[part], ours[part]) for part in (slice(count), slice(count, None))]
        cells += [worst(theirs(name, band, sky, observer, nodes, True), converged) for nodes in (50, many)]
        print(f"| {model.name} | {band} | {' | '.join(cells)} | {worst(ours, converged)} |", flush=True)


if __name__ == "__main__":
    with offline():
        main()
