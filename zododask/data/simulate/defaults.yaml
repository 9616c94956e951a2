# Round values of a plausible size, in MJy/sr. They are inputs to simulations, not measurements.
monopole:
  dirbe-1.25: 0.02
  dirbe-2.2: 0.015
  dirbe-3.5: 0.012
  dirbe-4.9: 0.01
  dirbe-12: 0.2
  dirbe-25: 0.3
  dirbe-60: 0.4
  dirbe-100: 0.6
  dirbe-140: 0.9
  dirbe-240: 0.8
# By wavelength in µm, interpolated in logarithms. The star template has mean 1.
stars: {0.4: 0.1, 1.25: 0.3, 2.2: 0.24, 3.5: 0.13, 4.9: 0.07, 12: 0.015, 25: 0.004, 240: 0.00005}
# The rms of the static map, by wavelength in µm. There is none outside this range.
static: {4.9: 0.005, 12: 0.1, 25: 0.3, 60: 0.15, 100: 0.1}
