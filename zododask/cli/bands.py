"""`zododask bands`: list the bands that have names."""

import argparse
from fnmatch import fnmatchcase

_HEADINGS = ("name", "wavelength (um)", "half power (um)", "exact for", "weighting", "observer", "response")
_SPECTRA = {0: "constant I_nu", -1: "constant nu I_nu"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "pattern",
        nargs="?",
        default="",
        metavar="PATTERN",
        help="an instrument or part of a name, such as miri, f444w or 'jwst-f*m' (default: all)",
    )


def run(args: argparse.Namespace) -> None:
    from zododask.model.instrument.bands import DIRBE_BANDS, unknown_band
    from zododask.model.instrument.missions import TOP_HAT, mission_bands
    from zododask.model.instrument.named import built_in_instruments

    pattern = args.pattern.strip().lower()
    names = built_in_instruments().get(pattern) or [
        name for name in (*DIRBE_BANDS, *mission_bands()) if fnmatchcase(name, f"*{pattern}*")
    ]
    if not names:
        raise unknown_band(args.pattern)
    rows = [_HEADINGS, *map(_row, names)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    if any(row[-1] == TOP_HAT for row in rows):
        print("\nA top hat has the published edges or width, and stands in for a measured response.")


def _row(name: str) -> tuple[str, ...]:
    from zododask.model.instrument.bandpass import convention_index
    from zododask.model.instrument.curves import half_power_points
    from zododask.model.instrument.missions import mission_bands

    if name not in mission_bands():
        return name, name.removeprefix("dirbe-"), "-", _SPECTRA[-1], "energy", "earth", "published table"
    band = mission_bands()[name]
    index = convention_index(band.convention)
    edges = "{:.4g} to {:.4g}".format(*half_power_points(*band.curve()))
    spectrum = _SPECTRA.get(round(index), f"I_nu ~ nu^{index:g}")
    return name, f"{band.nominal_um:.5g}", edges, spectrum, band.weighting, band.observer, band.source
