"""Turning the arguments of `simulate`, with their short forms and defaults, into a checked `Truth`."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from zododask.data.simulate.sky import Sky, checked_map, defaults, random_static
from zododask.data.simulate.truth import Truth
from zododask.errors import ZododaskError, unknown_name
from zododask.model.instrument.bands import DIRBE_BANDS, Band, resolve_bands

DEFAULT_ALPHA = -1.5
DEFAULT_KNEE_PER_RATE = 0.05


def make_truth(
    model: Any,
    bands: tuple[Band, ...],
    rate: float,
    *,
    monopoles: Any = None,
    gains: Any = None,
    noise: Any = True,
    correlated_noise: Any = None,
    sky: Any = None,
    static: Any = None,
) -> Truth:
    names = [band.name for band in bands]
    usual_monopoles = {name: defaults()["monopole"].get(name, 0.0) for name in names}
    levels = _numbers("noise", None if noise is True else noise, {b.name: usual_noise(b) for b in bands})
    if min(levels.values()) < 0:
        raise ZododaskError("noise: a level cannot be negative.")
    if isinstance(sky, numbers.Integral):
        sky = (Sky.random() if sky is True else Sky.random(int(sky))) if sky is not False else None
    if sky is not None:
        if not isinstance(sky, Sky):
            raise ZododaskError(f"sky: give True, an Nside or a Sky, not {type(sky).__name__}.")
        _check_keys(
            "star_amplitudes", [name for name in sky.star_amplitudes if name not in DIRBE_BANDS], names
        )
    return Truth(
        model=model,
        bands=bands,
        monopoles=_numbers("monopoles", monopoles, usual_monopoles),
        gains=_numbers("gains", gains, dict.fromkeys(names, 1.0)),
        white_noise=levels,
        correlated_noise=_knees(correlated_noise, names, rate),
        sky=sky,
        static=_static(static, bands),
    )


def usual_noise(band: Band) -> float:
    """The band's own level, or else that of the nearest DIRBE band."""
    nearest = min(resolve_bands(DIRBE_BANDS), key=lambda b: abs(np.log(b.wavelength_um / band.wavelength_um)))
    return float(band.noise or nearest.noise or 0)


def _check_keys(field: str, keys: Any, names: Sequence[str]) -> None:
    for key in keys:
        if key not in names:
            raise unknown_name("band", key, names, field)


def _numbers(field: str, given: Any, usual: dict[str, float]) -> dict[str, float]:
    if given is None:
        return usual
    chosen = given if isinstance(given, Mapping) else dict.fromkeys(usual, given)
    _check_keys(field, chosen, list(usual))
    if not all(isinstance(value, numbers.Real) and np.isfinite(float(value)) for value in chosen.values()):
        raise ZododaskError(f"{field}: give one finite number, or one for each of some bands; got {given!r}.")
    return usual | {name: float(value) for name, value in chosen.items()}


def _knees(given: Any, names: list[str], rate: float) -> dict[str, tuple[float, float]]:
    if not isinstance(given, Mapping):
        listed = names if given is True else given.split(",") if isinstance(given, str) else given or ()
        given = dict.fromkeys(listed, (DEFAULT_KNEE_PER_RATE * rate, DEFAULT_ALPHA))
    _check_keys("correlated_noise", given, names)
    for name, pair in given.items():
        if np.shape(pair) != (2,) or not (0 < pair[0] < np.inf and -5 <= pair[1] < 0):
            raise ZododaskError(
                f"correlated_noise: {name} needs (f_knee, alpha), with f_knee above 0 Hz and alpha below 0, "
                f"down to -5; got {pair!r}."
            )
    return {name: (float(pair[0]), float(pair[1])) for name, pair in given.items()}


def _static(given: Any, bands: tuple[Band, ...]) -> dict[str, np.ndarray]:
    if given is None or given is False:
        return {}
    if not isinstance(given, Mapping):
        maps = random_static(bands) if given is True else random_static(bands, given)
        if not maps:
            raise ZododaskError(
                "static: the static signal is for bands from 4.9 to 100 µm, and there is none."
            )
        return maps
    _check_keys("static", given, [band.name for band in bands])
    maps = {name: checked_map(f"static: {name}", values) for name, values in given.items()}
    if len({values.size for values in maps.values()}) > 1:
        raise ZododaskError("static: the maps must have the same Nside.")
    return maps
