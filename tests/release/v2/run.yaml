version: 2
data: tod.zarr
robust:
  drift: {gain: {dirbe-25: 0.002}, offset: 0.05, days: 3}
model: dr2
start: {cloud.i: 2.1}
out: chain.zarr
iterations: 2
warmup: 1
chains: 2
seed: 3
gains: {dirbe-60: 1.01}
sky:
  nside: 2
  free_maps: [dirbe-25, dirbe-60]
zodi:
  starts: 1
  groups:
    shape: {bands: all, free: [cloud.n0, cloud.i]}
