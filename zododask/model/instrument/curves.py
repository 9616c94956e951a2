"""The response curves of the bands that have names. Each is wavelengths in µm, and the response at them."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from zododask.errors import ZododaskError
from zododask.model.instrument.response import Array

Curve = tuple[Array, Array]

UM_GHZ = 299792.458  # the speed of light

# The IRAS Explanatory Supplement (Beichman et al. 1988), Table II.C.5: the first wavelength and the step in
# µm, and the relative system response in thousandths.
_IRAS = {
    12: (7.0, 0.5, "0 8 535 689 735 815 900 904 834 816 793 854 938 991 1000 934 388 0"),
    25: (
        16.0,
        0.5,
        "7 101 288 388 452 521 562 626 683 729 778 832 912 914 938 933 875 910 1000 911 840 763 749 829 914 "
        "790 877 558 274 69 12 0",
    ),
    60: (27.0, 3.0, "0 10 36 68 174 315 483 585 658 716 824 915 987 990 1000 946 713 531 174 47 0"),
    100: (65.0, 5.0, "0 10 113 306 505 695 824 947 939 1000 631 319 195 106 53 10"),
}


def top_hat(shortest_um: float, longest_um: float) -> Curve:
    return np.array([shortest_um, longest_um]), np.ones(2)


def frequency_hat(lowest_ghz: float, highest_ghz: float, slope_ghz: float = 0.0) -> Curve:
    """A top hat whose edges rise over `slope_ghz` to either side of the half-power points."""
    if not slope_ghz:
        return top_hat(UM_GHZ / highest_ghz, UM_GHZ / lowest_ghz)
    corners = np.add.outer([highest_ghz, lowest_ghz], [slope_ghz, -slope_ghz]).ravel()
    return UM_GHZ / corners, np.array([0.0, 1, 1, 0])


def half_power_points(wavelength_um: Array, response: Array) -> tuple[float, float]:
    """The shortest and the longest wavelength at which the response is half of its peak."""
    half = response.max() / 2
    first, last = np.flatnonzero(response >= half)[[0, -1]]
    rising, falling = [max(first - 1, 0), first], [min(last + 1, len(response) - 1), last]
    shortest, longest = (np.interp(half, response[rows], wavelength_um[rows]) for rows in (rising, falling))
    return float(shortest), float(longest)


def iras_curve(band: int) -> Curve:
    first, step, thousandths = _IRAS[band]
    response = np.array(thousandths.split(), dtype=float)
    return first + step * np.arange(len(response)), response


def sedpy_curve(stem: str, column: int = 1) -> Curve:
    """A response per photon, from one of astro-sedpy's files."""
    table = _sedpy_table(stem)
    return table[:, 0] * 1e-4, table[:, column]


@cache
def _sedpy_table(stem: str) -> Array:
    # The package is found and not imported: its import would double the time of a small job.
    package = find_spec("sedpy")
    path = Path(package.origin).parent / f"data/filters/{stem}.par" if package and package.origin else None
    if not (path and path.is_file()):
        raise ZododaskError(
            f"the response {stem}.par of the package astro-sedpy is not installed. "
            'Run: pip install "astro-sedpy>=0.4.1"'
        )
    return np.loadtxt(path, encoding="utf-8")
