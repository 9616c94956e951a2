"""Write a simulation as DIRBE CIO day files, which `zododask ingest` reads as it would the archive's."""

import sys
from pathlib import Path

import numpy as np

# The writer of CIO files is that of the tests.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.io.dirbe.cio_files import LABELS, cio_columns, write_cio
from zododask.data.simulate import Simulation
from zododask.data.store import Samples
from zododask.data.store.schema import FLAGS
from zododask.errors import ZododaskError
from zododask.geometry.observers import earth_position, observer_position
from zododask.geometry.times import to_datetime
from zododask.io.dirbe.cio import ANGLE_COLUMNS, ZONES
from zododask.io.dirbe.detectors import DETECTORS, SENTINEL
from zododask.model.instrument.bands import DIRBE_BANDS


def write_cio_files(simulation: Simulation, folder: str | Path) -> list[Path]:
    """One file for each day with samples, at the simulation's own rate.

    A band's signal goes to its detector A. The polarised detectors B and C, and bands that were not
    simulated, hold the archive's mark of bad data. No beam is offset, so `ingest` needs no beam table.
    """
    others = [band.name for band in simulation.truth.bands if band.name not in DIRBE_BANDS]
    if others:
        raise ZododaskError(f"bands: CIO files hold only DIRBE's bands, not {', '.join(others)}.")
    if simulation.observer != "earth":
        raise ZododaskError(f"observer: CIO files are seen from Earth, not from {simulation.observer}.")
    Path(folder).mkdir(parents=True, exist_ok=True)
    return [
        write_cio(
            Path(folder, f"DIRBE_CIO_P3B_{to_datetime(day.mjd[0], 's').item():%y%j}.FITS"), _columns(day)
        )
        for day in simulation.samples(attack=True)
    ]


def _columns(day: Samples) -> dict[str, np.ndarray]:
    columns = cio_columns(day.mjd, day.direction, day.attack)
    for label in LABELS:
        bad = np.full(day.mjd.size, SENTINEL, np.float32)
        columns[f"Phot{label}"] = day.signal.get(DETECTORS[label.lstrip("0")], bad)
    flags = next(iter(day.flag.values()), np.zeros(day.mjd.size, np.uint32))
    for value, zone in enumerate(ZONES, start=1):
        columns["RadZone"][flags & FLAGS[zone] > 0] = value
    for body, column in ANGLE_COLUMNS.items():
        toward = observer_position(body, day.mjd) - earth_position(day.mjd)
        cosine = np.einsum("ni,ni->n", day.direction, toward) / np.linalg.norm(toward, axis=1)
        columns[column][:] = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
    return columns
