# The full-signal chain for a rough mission, beside the files of
#   zododask simulate tod.zarr --rough --rate 0.03 --outside .
version: 3
data: tod.zarr
selection:  # where one dust map and one template of faint stars describe the Galaxy
  min_galactic_latitude: 20
  masks: {path: map_857.fits, below: 3}
robust: true
model: dr2
chains: 2
noise: {correlated: [dirbe-140, dirbe-240]}

sky:
  nside: 128
  beam: dirbe
  outside:
    survey-353: {path: map_353.fits, band: 353GHz, beam: 5 arcmin, variance_field: II_COV, scatter: 0.003,
                 zero_level: {value: 4.38e-4, sigma: 2.4e-5}}  # K_CMB
    survey-545: {path: map_545.fits, band: 545GHz, beam: 5 arcmin, variance_field: II_COV, scatter: 0.003,
                 zero_level: {value: 0.35, sigma: 0.017}}
    survey-857: {path: map_857.fits, band: 857GHz, beam: 5 arcmin, variance_field: II_COV, scatter: 0.003,
                 zero_level: {value: 0.64, sigma: 0.015}}
  components:  # this dust is no blackbody, so each band has an amplitude
    dust: {kind: by-band, by_band: {all: free, dirbe-100: 1}}
  templates:
    faint_stars: {path: faint_stars.fits, bands: [dirbe-1.25, dirbe-2.2, dirbe-3.5, dirbe-4.9, dirbe-12, dirbe-25]}
  stars: {catalog: stars.fits, flux_error: 0.05, scatter: 0.3}
  zero_points:  # the rms of the mission's mean 1/f noise at this rate: 0.12 of the white noise; bolometers 0.38
    {dirbe-1.25: 0.0027, dirbe-2.2: 0.0029, dirbe-3.5: 0.0028, dirbe-4.9: 0.0034, dirbe-12: 0.013,
     dirbe-25: 0.025, dirbe-60: 0.045, dirbe-100: 0.051, dirbe-140: 12, dirbe-240: 6.9}
