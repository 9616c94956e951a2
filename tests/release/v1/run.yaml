version: 1
data: tod.zarr
bands: [dirbe-25, dirbe-60, dirbe-100]
selection:
  elongation: [65, 123]
  masks: [mask.fits]
model: dr2
start: {cloud.i: 2.1}
out: chain.zarr
iterations: 2
warmup: 1
chains: 2
seed: 3
steps: [noise, gain, spectra, amplitudes, zodi, static]
gains:
  dirbe-60: {value: 1, sigma: 0.01, low: 0.9, high: 1.1}
noise:
  correlated: [dirbe-100]
  f_knee: {value: 0.0003, low: 0.00001, high: 0.01}
  alpha: {value: -1.5, low: -3, high: -0.5}
sky:
  nside: 1
  beam_fwhm_deg: 0
  prior_rms: 500
  components:
    dust: {kind: modified-blackbody, reference_um: 100, beta: {value: 1.6, sigma: 0.1}, T: 19}
  templates:
    stars: {simulated: stars, bands: [dirbe-60], amplitude: {value: 0, sigma: 0.01}}
  free_maps: [dirbe-25]
  monopoles: {dirbe-25: 0.3, dirbe-60: free, dirbe-100: 0.6}
zodi:
  sampler: exact
  starts: 1
  groups:
    shape: {bands: all, free: [cloud.n0, cloud.i]}
static:
  nside: 1
  bands: [dirbe-60]
