"""Make the package's smoothed solar spectrum from the ASTM E-490-00 table (µm, W/m²/µm at 1 AU).

python scripts/make_solar_spectrum.py e490_00a.dat > zododask/model/spectra/solar_spectrum.csv
"""

import argparse

import numpy as np

from zododask.model.instrument.response import SECOND_RADIATION_UM_K
from zododask.model.spectra.solar import DISC_MJY_UM3


def brightness_temperature(wavelength_um: np.ndarray, flux_mjy: np.ndarray) -> np.ndarray:
    """The temperature of a blackbody the size of the Sun that gives this flux at 1 AU."""
    return SECOND_RADIATION_UM_K / wavelength_um / np.log1p(DISC_MJY_UM3 / wavelength_um**3 / flux_mjy)


SMOOTHING = 0.03  # Gaussian σ in ln λ
LIGHT_SPEED_UM_HZ = 2.99792458e14


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", help="the ASTM E-490-00 spectrum")
    wavelength, irradiance = np.loadtxt(parser.parse_args().table, unpack=True)
    flux_mjy = irradiance * wavelength**2 / LIGHT_SPEED_UM_HZ * 1e20
    fine = np.linspace(np.log(wavelength[0]), np.log(wavelength[-1]), 100_000)
    fine_flux = np.exp(np.interp(fine, np.log(wavelength), np.log(flux_mjy)))
    print("# Solar brightness temperature, version 1: ASTM E-490-00, smoothed by 3 % in wavelength (Gaussian")
    print("# sigma) by scripts/make_solar_spectrum.py. Columns: wavelength in um, temperature in K.")
    for centre in np.concatenate([np.geomspace(0.15, 3, 100, endpoint=False), np.geomspace(3, 300, 16)]):
        flux = np.average(fine_flux, weights=np.exp(-0.5 * ((fine - np.log(centre)) / SMOOTHING) ** 2))
        print(f"{centre:.5g},{brightness_temperature(centre, flux):.1f}")


if __name__ == "__main__":
    main()
