# The rough sky. These are round values of a realistic size: inputs to simulations, not measurements.

# I_ν by wavelength in µm, interpolated in logarithms and constant past the ends.
spectra:
  cirrus: {0.1: 0.0002, 0.5: 0.002, 1.25: 0.004, 2.2: 0.002, 3.5: 0.002, 4.9: 0.003, 12: 0.04, 25: 0.05,
           60: 0.18, 100: 1, 140: 1.7, 240: 1.3, 550: 0.23, 10000: 0.000007}
  warm dust: {0.1: 0.000001, 1.25: 0.0002, 2.2: 0.0004, 3.5: 0.001, 4.9: 0.0015, 12: 0.022, 25: 0.035,
              60: 0.33, 100: 1, 140: 1.6, 240: 0.85, 550: 0.11, 10000: 0.000003}
  giant: {0.1: 0.0001, 0.4: 0.1, 0.7: 0.6, 1.25: 1.1, 1.6: 1.3, 2.2: 1, 3.5: 0.52, 4.9: 0.26, 12: 0.06,
          25: 0.016, 10000: 0.0000001}
  dusty giant: {0.1: 0.000001, 0.7: 0.2, 1.25: 2.5, 2.2: 4.5, 3.5: 4, 4.9: 3, 12: 2.2, 25: 1, 60: 0.18,
                100: 0.06, 10000: 0.000001}
  young stars: {0.1: 0.0001, 1.25: 0.002, 2.2: 0.005, 3.5: 0.012, 4.9: 0.02, 12: 0.25, 25: 1, 60: 6, 100: 9,
                140: 9, 240: 4, 550: 0.4, 10000: 0.001}

# Each has N(> S) ∝ S^-slope, with S in Jy at `at_um`. The number per solid angle falls as
# exp(-|b| / height_deg), but for the share `isotropic`, and as exp(concentration × cos l). Each source's
# spectrum is tilted by a power of the wavelength, whose rms is `tilt`.
sources:
  stars: {spectrum: giant, at_um: 2.2, count: 100000, faintest: 4.4, brightest: 30000, slope: 1.25,
          height_deg: 9, isotropic: 0.35, concentration: 0.6, tilt: 0.25}
  dusty giants: {spectrum: dusty giant, at_um: 25, count: 6000, faintest: 9, brightest: 15000, slope: 1.0,
                 height_deg: 8, isotropic: 0.55, concentration: 0.5, tilt: 0.35}
  H II regions: {spectrum: young stars, at_um: 25, count: 650, faintest: 200, brightest: 130000, slope: 0.7,
                 height_deg: 0.7, isotropic: 0, concentration: 0.9, tilt: 0.2}
  nearby nebulae: {spectrum: young stars, at_um: 25, count: 120, faintest: 50, brightest: 60000, slope: 0.6,
                   height_deg: 10, isotropic: 0, concentration: 0, tilt: 0.2}
  galaxies: {spectrum: young stars, at_um: 25, count: 800, faintest: 0.8, brightest: 300, slope: 1.3,
             height_deg: 1, isotropic: 1, concentration: 0, tilt: 0.2}
