"""Where the observer is: a body, Sun-Earth L2, Spitzer, explicit positions, or a trajectory."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, unknown_name
from zododask.geometry.ephemeris import BODIES, body_position
from zododask.geometry.positions import explicit_positions
from zododask.geometry.spitzer import spitzer_position
from zododask.geometry.times import to_mjd
from zododask.geometry.trajectory import Trajectory

OBSERVERS = ("l2", *BODIES, "spitzer")
# L2 lies on the line from the Sun through the Earth-Moon barycentre, this many times as far out.
L2_DISTANCE_RATIO = 1.010078
_ALIASES = {"semb-l2": "l2", "sun-earth-l2": "l2", "emb": "earth-moon-barycenter"}


def earth_position(mjd: Any) -> np.ndarray:
    """Earth's heliocentric ecliptic position, (n, 3) in AU."""
    return body_position("earth", to_mjd(mjd).ravel())


def resolve_observer(observer: Any) -> Any:
    """A checked observer: a name in OBSERVERS, a Trajectory, or positions (..., 3) in AU."""
    if isinstance(observer, str):
        name = observer.strip().lower().replace("barycentre", "barycenter")
        name = _ALIASES.get(name, name)
        if name in OBSERVERS:
            return name
        if name == "sun":
            raise ZododaskError("observer: the model has no value at the Sun. Choose another body.")
        if not (Path(observer).suffix or os.path.isfile(observer)):
            raise unknown_name("observer", observer, OBSERVERS)
    if isinstance(observer, str | os.PathLike):
        return Trajectory.read(observer)
    return observer if hasattr(observer, "position_at") else explicit_positions(observer)


def observer_position(observer: Any, mjd: Any) -> np.ndarray:
    """The observer's heliocentric ecliptic position at each time, (n, 3) in AU."""
    observer, mjd = resolve_observer(observer), to_mjd(mjd).ravel()
    if isinstance(observer, str):
        if observer == "l2":
            return L2_DISTANCE_RATIO * body_position("earth-moon-barycenter", mjd)
        return spitzer_position(mjd) if observer == "spitzer" else body_position(observer, mjd)
    if not isinstance(observer, np.ndarray):
        return observer.position_at(mjd)
    positions = observer.reshape(-1, 3)
    if len(positions) not in (1, len(mjd)):
        raise ZododaskError(
            f"observer: {len(positions)} positions for {len(mjd)} times; give one, or one each."
        )
    return np.array(np.broadcast_to(positions, (len(mjd), 3)))
