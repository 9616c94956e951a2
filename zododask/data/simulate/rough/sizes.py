"""The names of the faults, and the argument `rough` that sets their sizes."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, unknown_name

FAULTS = ("galaxy", "stars", "gaps", "radiation", "bodies", "glitches", "drift", "correlated", "comet")
LARGEST_SIZE = 20  # four days in five are then missing


def fault_sizes(rough: Any) -> dict[str, float]:
    """The size of every fault, where 1 is the usual one and 0 is off. Empty for an ordinary simulation."""
    if rough is None or isinstance(rough, bool | np.bool_):
        return dict.fromkeys(FAULTS if rough else (), 1.0)
    if not isinstance(rough, Mapping):
        raise ZododaskError(f"rough: give True, or a dict such as {{'glitches': False}}, not {rough!r}.")
    for name, size in rough.items():
        if name not in FAULTS:
            raise unknown_name("fault", name, FAULTS, "rough")
        if not (isinstance(size, numbers.Real | np.bool_) and 0 <= float(size) <= LARGEST_SIZE):
            raise ZododaskError(
                f"rough: {name} needs True, False or a factor from 0 to {LARGEST_SIZE}, not {size!r}."
            )
    return {name: float(rough.get(name, 1)) for name in FAULTS}


def check_no_term_twice(sizes: Mapping[str, float], has_sky: bool, has_correlated_noise: bool) -> None:
    """Refuse an ordinary term beside the fault that takes its place."""
    if has_sky and (sizes["galaxy"] or sizes["stars"]):
        raise ZododaskError(
            "sky: a rough simulation has a sky of its own. Give no sky, or switch off the faults galaxy "
            "and stars."
        )
    if has_correlated_noise and sizes["correlated"]:
        raise ZododaskError(
            "correlated_noise: a rough simulation has 1/f noise of its own. Give none, or switch off the "
            "fault correlated."
        )
