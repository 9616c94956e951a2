version: 1
thin: 2
flags: [moon, saa]
detectors: [A]
half: 1
half_split: 1989-12-14
start: 1989-12-11T03:00:00
end: 1989-12-14
exclude:
  - [1989-12-12T06:00:00, 1989-12-12T09:00:00]
skip_first_days: 0.25
skip_last_days: 0.5
elongation: [66, 122]
min_galactic_latitude: 5
masks: [mask.fits]
by_band:
  dirbe-60, dirbe-100:
    masks:
      - {path: zsma_dirbe-100.fits, below: 20, frame: galactic, ordering: ring, field: 0}
    solar_masks: [solar_mask.fits]
