"""Options that take one number for all bands, or a number for each of some bands."""

import argparse

from zododask.cli.options.common import name_list


def band_values(text: str) -> float | dict[str, float]:
    try:
        if "=" not in text:
            return float(text)
        return {band.strip(): float(value) for band, value in (pair.split("=") for pair in name_list(text))}
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither a number nor BAND=NUMBER,BAND=NUMBER"
        ) from None
