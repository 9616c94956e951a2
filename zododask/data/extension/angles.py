"""The angles of TOD and of the arrays that come from them, in degrees."""

import threading
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from zododask.data.extension.pointing import Pointing
from zododask.errors import ZododaskError, unknown_name
from zododask.geometry import frames
from zododask.geometry.times import offline

FRAMES = (*frames.FRAMES, "solar")
# By the name that `binned` takes: the range, and the long name.
ANGLES = {
    "elongation": ((0, 180), "elongation"),
    "solar_lon": ((-180, 180), "solar-centric longitude"),
    "solar_lat": ((-90, 90), "solar-centric latitude"),
    "galactic_lon": ((0, 360), "Galactic longitude"),
    "galactic_lat": ((-90, 90), "Galactic latitude"),
    "ecliptic_lon": ((0, 360), "ecliptic longitude"),
    "ecliptic_lat": ((-90, 90), "ecliptic latitude"),
    "equatorial_lon": ((0, 360), "right ascension"),
    "equatorial_lat": ((-90, 90), "declination"),
}
# A DataArray cannot hold `direction`, whose axis xyz it lacks. It carries these coordinates in its place.
CARRIED = {
    "elongation": "elongation",
    "ecliptic_lon": "ecliptic_longitude",
    "ecliptic_lat": "ecliptic_latitude",
    "solar_lon": "solar_longitude",
    "solar_lat": "solar_latitude",
}
# astropy's settings are global, and Dask's threads would undo each other's.
_ASTROPY = threading.Lock()


def angle(data: xr.Dataset | xr.DataArray, name: str) -> xr.Variable:
    """One of ANGLES, of TOD or of an array that has the CARRIED coordinates."""
    if isinstance(data, xr.Dataset):
        variable = Pointing(data).angle(partial(_of_rays, name))
    elif name in CARRIED:
        variable = data.coords[CARRIED[name]].variable
    else:
        variable = _each(
            partial(_of_ecliptic, name), angle(data, "ecliptic_lon"), angle(data, "ecliptic_lat")
        )
    return xr.Variable(variable.dims, variable.data, {"long_name": ANGLES[name][1], "units": "deg"})


def lon_and_lat(data: xr.Dataset | xr.DataArray, frame: Any) -> tuple[xr.Variable, xr.Variable]:
    if isinstance(frame := resolve_frame(frame), str):
        return angle(data, f"{frame}_lon"), angle(data, f"{frame}_lat")
    lon, lat = xr.apply_ufunc(
        partial(_through_astropy, frame),
        angle(data, "ecliptic_lon"),
        angle(data, "ecliptic_lat"),
        data["mjd"].variable,
        output_core_dims=[(), ()],
        dask="parallelized",
        output_dtypes=[float, float],
    )
    lon.attrs, lat.attrs = (
        {"long_name": f"{frame.name} {w}", "units": "deg"} for w in ("longitude", "latitude")
    )
    return lon, lat


def resolve_frame(frame: Any) -> Any:
    """One of FRAMES, or an astropy frame without data."""
    word = frame.strip().lower() if isinstance(frame, str) else None
    if word in FRAMES:
        return word
    from astropy.coordinates import BaseCoordinateFrame, SkyCoord, frame_transform_graph

    found = frame.frame if isinstance(frame, SkyCoord) else frame
    if word is not None:
        found = frame_transform_graph.lookup_name(word) or frames.FRAME_WORDS.get(word)
    if isinstance(found, type) and issubclass(found, BaseCoordinateFrame):
        found = found()
    if isinstance(found, BaseCoordinateFrame):
        if getattr(found, "location", True) is None:
            raise ZododaskError(f"frame: {found.name} needs a location. Give an astropy frame that has one.")
        return found.replicate_without_data()
    if word is None or found is None:
        raise unknown_name("frame", frame, FRAMES, advice="An astropy frame, or its name, will also do.")
    return found


def _each(function: Any, *variables: xr.Variable) -> xr.Variable:
    return xr.apply_ufunc(function, *variables, dask="parallelized", output_dtypes=[float])


def _of_rays(name: str, direction: np.ndarray, observer: np.ndarray, earth: np.ndarray) -> np.ndarray:
    if name == "elongation":
        return np.degrees(frames.elongation(direction, observer))
    if name.startswith("solar"):
        return _of_vectors(name, frames.solar_vectors(direction, observer))
    return _of_vectors(name, direction @ frames.rotation("ecliptic", name[:-4]).T)


def _of_ecliptic(name: str, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    direction = frames.unit_vectors(np.radians(lon), np.radians(lat))
    return _of_vectors(name, direction @ frames.rotation("ecliptic", name[:-4]).T)


def _of_vectors(name: str, vectors: np.ndarray) -> np.ndarray:
    x, y, z = np.moveaxis(vectors, -1, 0)
    if name.endswith("lat"):
        return np.degrees(np.arctan2(z, np.sqrt(x * x + y * y)))
    lon = np.degrees(np.arctan2(y, x))
    return lon if name == "solar_lon" else np.where(lon < 0, lon + 360, lon)


def _through_astropy(frame: Any, lon: np.ndarray, lat: np.ndarray, mjd: np.ndarray) -> tuple[Any, Any]:
    import astropy.units as u
    from astropy import coordinates
    from astropy.coordinates.erfa_astrom import ErfaAstromInterpolator, erfa_astrom
    from astropy.time import Time

    lon, lat, mjd = np.broadcast_arrays(lon, lat, mjd)
    known, found = np.isfinite(lon), np.full((2, *lon.shape), np.nan)
    if known.any():
        # FK4's obstime is the epoch of a catalog, not the time of a sample.
        moves = "obstime" in frame.frame_attributes and not frame.name.startswith("fk4")
        if moves and frame.is_frame_attr_default("obstime"):
            frame = frame.replicate_without_data(obstime=Time(mjd[known], format="mjd", scale="utc"))
        # So far away that no origin of a frame gives it a parallax.
        far = coordinates.BarycentricMeanEcliptic(lon[known] * u.deg, lat[known] * u.deg, 1e17 * u.au)
        quick = ErfaAstromInterpolator(300 * u.s)
        with _ASTROPY, offline(), coordinates.solar_system_ephemeris.set("builtin"), erfa_astrom.set(quick):
            seen = far.transform_to(frame).represent_as(coordinates.UnitSphericalRepresentation)
        found[:, known] = seen.lon.deg, seen.lat.deg
    return found[0], found[1]
