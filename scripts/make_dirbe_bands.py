"""Make the package's DIRBE band table from NASA's system spectral response table (Pass 3B).

python scripts/make_dirbe_bands.py RESPONSE.txt > zododask/model/instrument/dirbe_bands.json
"""

import argparse
import json

import astropy.units as u
import numpy as np

from zododask.model.instrument.bands import DIRBE_BANDS, Band

HEADER_LINES = 15
# White noise of one 1/8 s sample, MJy/sr (Cosmoglobe DR2).
NOISE = (0.022, 0.024, 0.023, 0.028, 0.109, 0.209, 0.369, 0.417, 32.0, 18.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", help="the DIRBE system spectral response table")
    wavelength, *responses = np.loadtxt(parser.parse_args().table, skiprows=HEADER_LINES, unpack=True)
    bands = [
        Band.from_response(
            wavelength * u.um,
            response,
            name,
            nominal=name.removeprefix("dirbe-") + "um",
            convention="constant-nu-i-nu",
            flat=True,
            noise=noise,
        )
        for name, response, noise in zip(DIRBE_BANDS, responses, NOISE, strict=True)
    ]
    source = "Gaussian rules computed by scripts/make_dirbe_bands.py from the COBE/DIRBE Pass 3B responses"
    print(json.dumps({"version": 1, "source": source, "bands": [band.to_dict() for band in bands]}, indent=1))


if __name__ == "__main__":
    main()
