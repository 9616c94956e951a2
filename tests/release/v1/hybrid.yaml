version: 1
data: tod.zarr
bands: [dirbe-25]
out: hybrid-chain.zarr
iterations: 1
warmup: 1
chains: 1
seed: 4
sky: {nside: 1, free_maps: [dirbe-25], monopoles: {dirbe-25: 0.3}}
zodi:
  sampler: hybrid
  optimiser: levenberg-marquardt
  jitter: 0.02
  delta_a: 0.2
  starts: 1
  groups:
    shape: {bands: [dirbe-25], free: [cloud.n0, cloud.i]}
