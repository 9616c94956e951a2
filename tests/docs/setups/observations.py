import numpy as np
from astropy.io import fits
from astropy.wcs import WCS


def prepare(folder, request):
    (folder / "fields.csv").write_text("name,time,ra,dec\ncosmos,2027-04-20,150.1,2.2\n")
    wcs = WCS({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150.1, "CRVAL2": 2.2})
    wcs.wcs.cdelt = [-2e-5, 2e-5]
    primary = fits.PrimaryHDU(header=fits.Header({"TELESCOP": "JWST", "MJD-AVG": 61515.0}))
    chip = fits.ImageHDU(np.zeros((32, 32), np.float32), wcs.to_header(), name="SCI")
    fits.HDUList([primary, chip]).writeto(folder / "image_cal.fits")


def check(folder, names):
    assert fits.getdata(folder / "zodi.fits").shape == (32, 32)
    assert fits.getheader(folder / "sky.fits", 1)["COORDSYS"] == "G"
