"""An input format for `zododask ingest`: NumPy .npz files.

To use it, copy it to zododask/io/npz.py, and add the line "npz", to MODULES in zododask/io/formats.py.
A file holds `mjd` (n,), in time order, `direction` (n, 3), as ecliptic unit vectors, and `signal` (n,).
"""

# `zododask ingest --help` imports this module, so all that is slow to import stays inside the functions.
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

from zododask.errors import ZododaskError
from zododask.io.formats import Format


def is_npz(path: Path) -> bool:
    """By content, not by name. This is asked of files of every format."""
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "mjd.npy" in archive.namelist()


def read_npz(path: Path, band: str) -> Any:
    """This runs on a worker, once to check the file and once to write it."""
    import numpy as np

    from zododask.data.store import Samples

    try:
        with np.load(path) as arrays:
            return Samples(arrays["mjd"], arrays["direction"], {(band, "A"): arrays["signal"]})
    except (KeyError, ValueError, zipfile.BadZipFile) as error:
        raise ZododaskError(f"{path}: cannot be read: {error}") from None


def plan_npz(paths: list[Path], tasks: Any, wavelength: float = 25.0) -> Any:
    """Each file is one part. `tasks.survey` checks them in parallel, and names every bad one."""
    from zododask import Band
    from zododask.data.store import Header
    from zododask.io.parts import Part, Plan

    band = Band.monochromatic(f"{wavelength}um")
    parts = tasks.survey(lambda path: Part.of(path.name, partial(read_npz, path, band.name)), paths)
    # Files that are added to the store later must have the same settings.
    return Plan(Header([band], attrs={"source": "NumPy arrays"}), parts, settings={"wavelength": wavelength})


FORMAT = Format(
    name="NumPy",
    endings=(".npz",),  # the files to take from a folder
    recognises=is_npz,
    plan=plan_npz,
    # This gives both zd.ingest(..., wavelength=12) and --wavelength 12. The planner has the default.
    options={"wavelength": {"type": float, "metavar": "UM", "help": "of the signal, in µm (default: 25)"}},
)
