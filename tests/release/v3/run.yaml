version: 3
data: tod.zarr
selection: {min_galactic_latitude: 20}
model: dr2
out: chain.zarr
iterations: 2
warmup: 1
chains: 2
seed: 3
sky:
  nside: 2
  beam: beam.txt
  outside:
    far: {path: map_857.fits, band: 857GHz, beam: 5 arcmin, variance_field: II_COV, scatter: 0.2,
          zero_level: {value: 0.64, sigma: 0.015}}
  components:
    dust: {kind: modified-blackbody, beta: {value: 1.6, sigma: 0.1}, T: 19, by_band: {dirbe-25: free}}
  templates:
    faint: {path: faint_stars.fits, bands: dirbe-25, amplitude: {value: 0.016, sigma: 0.002}}
  stars: {catalog: stars.csv, scatter: 0.3}
  zero_points: {dirbe-25: 0.03}
zodi:
  starts: 1
  selection: {thin: 2}
  groups:
    shape: {bands: all, free: [cloud.n0, cloud.i]}
