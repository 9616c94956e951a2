format: zododask-model
version: 1
name: dr2
source: San, Bonato et al., Cosmoglobe DR2 III; K98 for all that it does not list
cutoff: 5.2
components:
  cloud: {kind: cloud, emissivity: cloud}
  band1: {kind: band, emissivity: bands}
  band2: {kind: band, emissivity: bands}
  band3: {kind: band, emissivity: bands}
  ring: {kind: ring, emissivity: ring}
  feature: {kind: feature, emissivity: ring}
phase_function: henyey-greenstein
spectrum:
  dirbe-1.25:
    wavelength_um: 1.25
    solar_flux: 234056060.0
    phase: [-0.94209999, 0.1214, -0.1648]
  dirbe-2.2:
    wavelength_um: 2.2
    solar_flux: 123098740.0
    phase: [-0.52670002, 0.18719999, -0.59829998]
  dirbe-3.5:
    wavelength_um: 3.5
    solar_flux: 64292872.0
    phase: [-0.4312, 0.1715, -0.63330001]
  dirbe-4.9: {wavelength_um: 4.9, solar_flux: 35733824.0}
  dirbe-12: {wavelength_um: 12.0, solar_flux: 5763843.0}
  dirbe-25: {wavelength_um: 25.0, solar_flux: 1327989.4}
  dirbe-60: {wavelength_um: 60.0, solar_flux: 230553.73}
  dirbe-100: {wavelength_um: 100.0, solar_flux: 82999.336}
  dirbe-140: {wavelength_um: 140.0, solar_flux: 42346.605}
  dirbe-240: {wavelength_um: 240.0, solar_flux: 14409.608}
interpolation: wavelength
parameters:
  cloud.n0: 1.0561162852264123e-07
  cloud.alpha: 1.34
  cloud.beta: 3.84
  cloud.gamma: 0.91
  cloud.mu: 0.223
  cloud.x0: 0.0057
  cloud.y0: -0.0056
  cloud.z0: -0.00071
  cloud.i: 2.1923730402719723
  cloud.Omega: 75.6197718806762
  band1.n0: 1.8e-10
  band1.delta_zeta: 8.7850534
  band1.v: 0.1
  band1.p: 4.0
  band1.delta_r: 1.5
  band1.i: 0.56438265
  band1.Omega: 80.0
  band2.n0: 1.49e-09
  band2.delta_zeta: 1.9917032
  band2.v: 0.9
  band2.p: 4.0
  band2.delta_r: 0.94121881
  band2.i: 1.2
  band2.Omega: 30.347476
  band3.n0: 2.0e-11
  band3.delta_zeta: 15.0
  band3.v: 0.05
  band3.p: 4.0
  band3.delta_r: 1.5
  band3.i: 0.8
  band3.Omega: 80.0
  ring.n0: 1.8260528e-08
  ring.R: 1.0281924
  ring.sigma_r: 0.025
  ring.sigma_z: 0.054068037
  ring.i: 0.48707166
  ring.Omega: 22.27898
  feature.n0: 2.0094267e-08
  feature.R: 1.0579183
  feature.sigma_r: 0.10287315
  feature.sigma_z: 0.091442964
  feature.theta: -10.0
  feature.sigma_theta: 12.115211
  feature.i: 0.48707166
  feature.Omega: 22.27898
  T0: 286.0
  delta: 0.406
  phase.g1: 0.09
  phase.g2: -0.47
  phase.g3: -0.86
  phase.w2: 0.18
  phase.w3: 0.005
  albedo.dirbe-1.25: 0.195
  albedo.dirbe-2.2: 0.248
  albedo.dirbe-3.5: 0.205
  albedo.dirbe-4.9: 0.0
  albedo.dirbe-12: 0.0
  albedo.dirbe-25: 0.0
  albedo.dirbe-60: 0.0
  albedo.dirbe-100: 0.0
  albedo.dirbe-140: 0.0
  albedo.dirbe-240: 0.0
  emissivity.cloud.dirbe-1.25: 1.0
  emissivity.cloud.dirbe-2.2: 1.0
  emissivity.cloud.dirbe-3.5: 1.95
  emissivity.cloud.dirbe-4.9: 1.07
  emissivity.cloud.dirbe-12: 1.0
  emissivity.cloud.dirbe-25: 1.042
  emissivity.cloud.dirbe-60: 0.761
  emissivity.cloud.dirbe-100: 0.786
  emissivity.cloud.dirbe-140: 0.615
  emissivity.cloud.dirbe-240: 0.586
  emissivity.bands.dirbe-1.25: 1.0
  emissivity.bands.dirbe-2.2: 1.0
  emissivity.bands.dirbe-4.9: 0.25
  emissivity.bands.dirbe-12: 1.0
  emissivity.bands.dirbe-25: 1.09
  emissivity.bands.dirbe-60: 1.6
  emissivity.bands.dirbe-100: 1.4
  emissivity.ring.dirbe-1.25: 1.0
  emissivity.ring.dirbe-2.2: 1.0
  emissivity.ring.dirbe-4.9: 1.74
  emissivity.ring.dirbe-12: 1.0
  emissivity.ring.dirbe-25: 1.0
  emissivity.ring.dirbe-60: 1.14
  emissivity.ring.dirbe-100: 1.22
priors:
  cloud.n0: [1.0e-11, 1.0e-05]
  cloud.alpha: [1.0, 2.0]
  cloud.beta: [3.0, 5.0]
  cloud.gamma: [0.3, 1.1]
  cloud.mu: [0.1, 0.4]
  cloud.i: [-30.0, 30.0]
  cloud.Omega: [-720.0, 720.0]
  cloud.x0: [-0.04, 0.04]
  cloud.y0: [-0.02, 0.02]
  cloud.z0: [-0.02, 0.02]
  band1.n0: [1.0e-11, 1.0e-05]
  band2.n0: [1.0e-10, 0.0001]
  band3.n0: [1.0e-11, 1.0e-05]
  delta: [0.3, 0.5]
  emissivity.cloud.dirbe-1.25: [0.0, 10.0]
  emissivity.cloud.dirbe-2.2: [0.0, 10.0]
  emissivity.cloud.dirbe-3.5: [0.0, 10.0]
  emissivity.cloud.dirbe-4.9: [0.0, 10.0]
  emissivity.cloud.dirbe-12: [0.0, 10.0]
  emissivity.cloud.dirbe-25: [0.0, 10.0]
  emissivity.cloud.dirbe-60: [0.0, 10.0]
  emissivity.cloud.dirbe-100: [0.0, 10.0]
  emissivity.cloud.dirbe-140: [0.0, 10.0]
  emissivity.cloud.dirbe-240: [0.0, 10.0]
  emissivity.bands.dirbe-1.25: [0.0, 10.0]
  emissivity.bands.dirbe-2.2: [0.0, 10.0]
  emissivity.bands.dirbe-3.5: [0.0, 10.0]
  emissivity.bands.dirbe-4.9: [0.0, 10.0]
  emissivity.bands.dirbe-12: [0.0, 10.0]
  emissivity.bands.dirbe-25: [0.0, 10.0]
  emissivity.bands.dirbe-60: [0.0, 10.0]
  emissivity.bands.dirbe-100: [0.0, 10.0]
  emissivity.bands.dirbe-140: [0.0, 10.0]
  emissivity.bands.dirbe-240: [0.0, 10.0]
  emissivity.ring.dirbe-1.25: [0.0, 10.0]
  emissivity.ring.dirbe-2.2: [0.0, 10.0]
  emissivity.ring.dirbe-3.5: [0.0, 10.0]
  emissivity.ring.dirbe-4.9: [0.0, 10.0]
  emissivity.ring.dirbe-12: [0.0, 10.0]
  emissivity.ring.dirbe-25: [0.0, 10.0]
  emissivity.ring.dirbe-60: [0.0, 10.0]
  emissivity.ring.dirbe-100: [0.0, 10.0]
  emissivity.ring.dirbe-140: [0.0, 10.0]
  emissivity.ring.dirbe-240: [0.0, 10.0]
ties:
  emissivity.bands.dirbe-3.5: emissivity.cloud.dirbe-3.5
  emissivity.ring.dirbe-3.5: emissivity.cloud.dirbe-3.5
  emissivity.bands.dirbe-140: emissivity.cloud.dirbe-140
  emissivity.ring.dirbe-140: emissivity.cloud.dirbe-140
  emissivity.bands.dirbe-240: emissivity.cloud.dirbe-240
  emissivity.ring.dirbe-240: emissivity.cloud.dirbe-240
groups:
  shape:
    bands: [dirbe-12, dirbe-25, dirbe-60]
    free: [cloud, band1.n0, band2.n0, band3.n0, delta, emissivity.cloud.dirbe-25,
      emissivity.bands.dirbe-25, emissivity.cloud.dirbe-60, emissivity.bands.dirbe-60,
      emissivity.ring.dirbe-60]
  dirbe-4.9:
    bands: [dirbe-4.9]
    free: [emissivity.cloud.dirbe-4.9, emissivity.bands.dirbe-4.9, emissivity.ring.dirbe-4.9]
  dirbe-100:
    bands: [dirbe-100]
    free: [emissivity.cloud.dirbe-100, emissivity.bands.dirbe-100, emissivity.ring.dirbe-100]
  dirbe-140:
    bands: [dirbe-140]
    free: [emissivity.cloud.dirbe-140]
  dirbe-240:
    bands: [dirbe-240]
    free: [emissivity.cloud.dirbe-240]
  near-infrared:
    bands: [dirbe-1.25, dirbe-2.2, dirbe-3.5]
    free: [phase, albedo.dirbe-1.25, albedo.dirbe-2.2, albedo.dirbe-3.5, emissivity.cloud.dirbe-3.5]
fit:
  names:
  - cloud.n0
  - cloud.i
  - cloud.Omega
  - monopole.dirbe-12
  - monopole.dirbe-25
  parameters:
    cloud.n0: 1.0561162852264123e-07
    cloud.i: 2.1923730402719723
    cloud.Omega: 75.6197718806762
    monopole.dirbe-12: 0.19842117097140838
    monopole.dirbe-25: 0.29751900743660176
  errors:
    cloud.n0: 1.208231648454392e-11
    cloud.i: 0.002277591371197874
    cloud.Omega: 0.05124835675944047
    monopole.dirbe-12: 0.002668679724275114
    monopole.dirbe-25: 0.004955079975976041
  covariance:
  - - 1.4598237163268174e-22
    - -4.704008194682951e-16
    - 8.855516033236714e-16
    - -2.6537750407004007e-14
    - -4.849666962910863e-14
  - - -4.704008194682953e-16
    - 5.187422454155012e-06
    - 4.405046083514208e-05
    - 1.7511053426156514e-07
    - 3.007280635845171e-07
  - - 8.855516033236728e-16
    - 4.405046083514209e-05
    - 0.0026263940705428877
    - -2.481371323159144e-06
    - -4.187292981667286e-06
  - - -2.6537750407004007e-14
    - 1.7511053426156514e-07
    - -2.481371323159144e-06
    - 7.121851470757098e-06
    - 8.8255832117625e-06
  - - -4.849666962910862e-14
    - 3.007280635845171e-07
    - -4.187292981667285e-06
    - 8.8255832117625e-06
    - 2.4552817568318724e-05
  chi2: 10150.395603665585
  n_samples: 10368
  converged: true
  evaluations: 3
  on_bound: []
  degenerate: []
  week_errors:
    cloud.n0: 1.600309821152915e-11
    cloud.i: 0.0022590056122237176
    cloud.Omega: 0.0379385318361538
    monopole.dirbe-12: 0.0034713427473099657
    monopole.dirbe-25: 0.0046056319066008974
  chi2_by_band:
    dirbe-12: 5044.388388505853
    dirbe-25: 5106.0072151597315
  counts:
    dirbe-12:
      total: 5184
      used: 5184
      time: 0
      thin: 0
      flag: 0
      nan: 0
      elongation: 0
      solar_mask: 0
      sky_mask: 0
    dirbe-25:
      total: 5184
      used: 5184
      time: 0
      thin: 0
      flag: 0
      nan: 0
      elongation: 0
      solar_mask: 0
      sky_mask: 0
  method: full
  simulated: true
  notes: []
