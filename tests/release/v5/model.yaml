format: zododask-model
version: 2
name: wide
source: skysurf (O'Brien et al. 2025) to 1 µm, k98 (Kelsall et al. 1998) from 1.25
  to 240 µm, and planck18 (Planck Collaboration 2020) from 350 µm
cutoff: 5.2
components:
  cloud: {kind: cloud, emissivity: cloud}
  band1: {kind: band, emissivity: band1}
  band2: {kind: band, emissivity: band2}
  band3: {kind: band, emissivity: band3}
  ring: {kind: ring, emissivity: ring}
  feature: {kind: feature, emissivity: ring}
phase_function: mixed
spectrum:
  0.25um:
    wavelength_um: 0.25
    solar_flux: 0.0
    lobes: [0.178105, -0.29507, -0.87036, 0.0482075, 0.0308625, 0.0003]
  1um:
    wavelength_um: 1.0
    solar_flux: 0.0
    lobes: [0.36529, -0.25436, -0.87036, 0.04958, 0.02979, 0.0003]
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
  857GHz: {wavelength_um: 349.81617036173, solar_flux: 0.0}
  545GHz: {wavelength_um: 550.07790458716, solar_flux: 0.0}
  353GHz: {wavelength_um: 849.27041926346, solar_flux: 0.0}
  217GHz: {wavelength_um: 1381.53206451613, solar_flux: 0.0}
  143GHz: {wavelength_um: 2096.45075524476, solar_flux: 0.0}
  100GHz: {wavelength_um: 2997.92458, solar_flux: 0.0}
  3mm: {wavelength_um: 3000.0, solar_flux: 0.0}
interpolation:
  frequency_beyond_um: 240.0
sunlight:
  '0.25': 3303000.0
  '0.3': 16450000.0
  '0.35': 38540000.0
  '0.4': 76680000.0
  '0.45': 128400000.0
  '0.5': 163400000.0
  '0.55': 188000000.0
  '0.6': 209700000.0
  '0.65': 222800000.0
  '0.7': 231400000.0
  '0.75': 236900000.0
  '0.8': 240400000.0
  '0.85': 240100000.0
  '0.9': 240200000.0
  '0.95': 242300000.0
  '1.0': 242500000.0
parameters:
  cloud.n0: 1.1344374e-07
  cloud.alpha: 1.3370697
  cloud.beta: 4.1415004
  cloud.gamma: 0.94206179
  cloud.mu: 0.18873176
  cloud.x0: 0.011887801
  cloud.y0: 0.0054765065
  cloud.z0: -0.0021530908
  cloud.i: 2.0335188
  cloud.Omega: 77.657956
  band1.n0: 5.589029e-10
  band1.delta_zeta: 8.7850534
  band1.v: 0.1
  band1.p: 4.0
  band1.delta_r: 1.5
  band1.i: 0.56438265
  band1.Omega: 80.0
  band2.n0: 1.9877609e-09
  band2.delta_zeta: 1.9917032
  band2.v: 0.9
  band2.p: 4.0
  band2.delta_r: 0.94121881
  band2.i: 1.2
  band2.Omega: 30.347476
  band3.n0: 1.4369827e-10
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
  delta: 0.4668626
  albedo.0.25um: 0.110555
  albedo.1um: 0.19529
  albedo.dirbe-1.25: 0.2041194
  albedo.dirbe-2.2: 0.25521133
  albedo.dirbe-3.5: 0.2104366
  albedo.dirbe-4.9: 0.0
  albedo.dirbe-12: 0.0
  albedo.dirbe-25: 0.0
  albedo.dirbe-60: 0.0
  albedo.dirbe-100: 0.0
  albedo.dirbe-140: 0.0
  albedo.dirbe-240: 0.0
  albedo.857GHz: 0.0
  albedo.545GHz: 0.0
  albedo.353GHz: 0.0
  albedo.217GHz: 0.0
  albedo.143GHz: 0.0
  albedo.100GHz: 0.0
  emissivity.cloud.0.25um: 1.0
  emissivity.cloud.1um: 1.0
  emissivity.cloud.dirbe-1.25: 1.0
  emissivity.cloud.dirbe-2.2: 1.0
  emissivity.cloud.dirbe-3.5: 1.6598924
  emissivity.cloud.dirbe-4.9: 0.99740908
  emissivity.cloud.dirbe-12: 0.95766915
  emissivity.cloud.dirbe-25: 1.0
  emissivity.cloud.dirbe-60: 0.73338833
  emissivity.cloud.dirbe-100: 0.64789882
  emissivity.cloud.dirbe-140: 0.67694206
  emissivity.cloud.dirbe-240: 0.51912085
  emissivity.cloud.857GHz: 0.304
  emissivity.cloud.545GHz: 0.179
  emissivity.cloud.353GHz: 0.082
  emissivity.cloud.217GHz: 0.042
  emissivity.cloud.143GHz: 0.02
  emissivity.cloud.100GHz: 0.018
  emissivity.band1.0.25um: 1.0
  emissivity.band1.1um: 1.0
  emissivity.band1.dirbe-1.25: 1.0
  emissivity.band1.dirbe-2.2: 1.0
  emissivity.band1.dirbe-4.9: 0.35926452
  emissivity.band1.dirbe-12: 1.0127927
  emissivity.band1.dirbe-25: 1.0
  emissivity.band1.dirbe-60: 1.2539242
  emissivity.band1.dirbe-100: 1.5167023
  emissivity.band1.dirbe-140: 1.131724
  emissivity.band1.dirbe-240: 1.3996146
  emissivity.band1.857GHz: 1.58
  emissivity.band1.545GHz: 1.47
  emissivity.band1.353GHz: 1.52
  emissivity.band1.217GHz: 1.11
  emissivity.band1.143GHz: 1.0
  emissivity.band1.100GHz: 0.54
  emissivity.band2.857GHz: 0.7
  emissivity.band2.545GHz: 0.49
  emissivity.band2.353GHz: 0.35
  emissivity.band2.217GHz: 0.21
  emissivity.band2.143GHz: 0.17
  emissivity.band2.100GHz: 0.07
  emissivity.band3.857GHz: 2.11
  emissivity.band3.545GHz: 1.84
  emissivity.band3.353GHz: 1.77
  emissivity.band3.217GHz: 1.12
  emissivity.band3.143GHz: 0.84
  emissivity.band3.100GHz: 0.19
  emissivity.ring.0.25um: 1.0
  emissivity.ring.1um: 1.0
  emissivity.ring.dirbe-1.25: 1.0
  emissivity.ring.dirbe-2.2: 1.0
  emissivity.ring.dirbe-4.9: 1.0675117
  emissivity.ring.dirbe-12: 1.0608769
  emissivity.ring.dirbe-25: 1.0
  emissivity.ring.dirbe-60: 0.87266361
  emissivity.ring.dirbe-100: 1.0985347
  emissivity.ring.dirbe-140: 1.1515826
  emissivity.ring.dirbe-240: 0.85763801
  emissivity.ring.857GHz: 0.0
  emissivity.ring.545GHz: 0.0
  emissivity.ring.353GHz: 0.0
  emissivity.ring.217GHz: 0.0
  emissivity.ring.143GHz: 0.0
  emissivity.ring.100GHz: 0.0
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
  emissivity.band1.dirbe-1.25: [0.0, 10.0]
  emissivity.band1.dirbe-2.2: [0.0, 10.0]
  emissivity.band1.dirbe-3.5: [0.0, 10.0]
  emissivity.band1.dirbe-4.9: [0.0, 10.0]
  emissivity.band1.dirbe-12: [0.0, 10.0]
  emissivity.band1.dirbe-25: [0.0, 10.0]
  emissivity.band1.dirbe-60: [0.0, 10.0]
  emissivity.band1.dirbe-100: [0.0, 10.0]
  emissivity.band1.dirbe-140: [0.0, 10.0]
  emissivity.band1.dirbe-240: [0.0, 10.0]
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
  emissivity.band1.dirbe-3.5: emissivity.cloud.dirbe-3.5
  emissivity.ring.dirbe-3.5: emissivity.cloud.dirbe-3.5
  emissivity.band2.0.25um: emissivity.band1.0.25um
  emissivity.band3.0.25um: emissivity.band1.0.25um
  emissivity.band2.1um: emissivity.band1.1um
  emissivity.band3.1um: emissivity.band1.1um
  emissivity.band2.dirbe-1.25: emissivity.band1.dirbe-1.25
  emissivity.band3.dirbe-1.25: emissivity.band1.dirbe-1.25
  emissivity.band2.dirbe-2.2: emissivity.band1.dirbe-2.2
  emissivity.band3.dirbe-2.2: emissivity.band1.dirbe-2.2
  emissivity.band2.dirbe-3.5: emissivity.cloud.dirbe-3.5
  emissivity.band3.dirbe-3.5: emissivity.cloud.dirbe-3.5
  emissivity.band2.dirbe-4.9: emissivity.band1.dirbe-4.9
  emissivity.band3.dirbe-4.9: emissivity.band1.dirbe-4.9
  emissivity.band2.dirbe-12: emissivity.band1.dirbe-12
  emissivity.band3.dirbe-12: emissivity.band1.dirbe-12
  emissivity.band2.dirbe-25: emissivity.band1.dirbe-25
  emissivity.band3.dirbe-25: emissivity.band1.dirbe-25
  emissivity.band2.dirbe-60: emissivity.band1.dirbe-60
  emissivity.band3.dirbe-60: emissivity.band1.dirbe-60
  emissivity.band2.dirbe-100: emissivity.band1.dirbe-100
  emissivity.band3.dirbe-100: emissivity.band1.dirbe-100
  emissivity.band2.dirbe-140: emissivity.band1.dirbe-140
  emissivity.band3.dirbe-140: emissivity.band1.dirbe-140
  emissivity.band2.dirbe-240: emissivity.band1.dirbe-240
  emissivity.band3.dirbe-240: emissivity.band1.dirbe-240
  albedo.3mm: albedo.100GHz
  emissivity.cloud.3mm: emissivity.cloud.100GHz
  emissivity.band1.3mm: emissivity.band1.100GHz
  emissivity.band2.3mm: emissivity.band2.100GHz
  emissivity.band3.3mm: emissivity.band3.100GHz
  emissivity.ring.3mm: emissivity.ring.100GHz
groups:
  albedos:
    bands: [0.25um, 1um]
    free: [albedo.0.25um, albedo.1um]
  shape:
    bands: [dirbe-12, dirbe-25, dirbe-60]
    free: [cloud, band1.n0, band2.n0, band3.n0, delta, emissivity.cloud.dirbe-12,
      emissivity.band1.dirbe-12, emissivity.ring.dirbe-12, emissivity.cloud.dirbe-60,
      emissivity.band1.dirbe-60, emissivity.ring.dirbe-60]
  dirbe-4.9:
    bands: [dirbe-4.9]
    free: [emissivity.cloud.dirbe-4.9, emissivity.band1.dirbe-4.9, emissivity.ring.dirbe-4.9]
  dirbe-100:
    bands: [dirbe-100]
    free: [emissivity.cloud.dirbe-100, emissivity.band1.dirbe-100, emissivity.ring.dirbe-100]
  dirbe-140:
    bands: [dirbe-140]
    free: [emissivity.cloud.dirbe-140]
  dirbe-240:
    bands: [dirbe-240]
    free: [emissivity.cloud.dirbe-240]
  near-infrared:
    bands: [dirbe-1.25, dirbe-2.2, dirbe-3.5]
    free: [albedo.dirbe-1.25, albedo.dirbe-2.2, albedo.dirbe-3.5, emissivity.cloud.dirbe-3.5]
  emissivities:
    bands: [857GHz, 545GHz, 353GHz, 217GHz, 143GHz, 100GHz]
    free: [emissivity.cloud.857GHz, emissivity.cloud.545GHz, emissivity.cloud.353GHz,
      emissivity.cloud.217GHz, emissivity.cloud.143GHz, emissivity.cloud.100GHz, emissivity.band1.857GHz,
      emissivity.band1.545GHz, emissivity.band1.353GHz, emissivity.band1.217GHz, emissivity.band1.143GHz,
      emissivity.band1.100GHz, emissivity.band2.857GHz, emissivity.band2.545GHz, emissivity.band2.353GHz,
      emissivity.band2.217GHz, emissivity.band2.143GHz, emissivity.band2.100GHz, emissivity.band3.857GHz,
      emissivity.band3.545GHz, emissivity.band3.353GHz, emissivity.band3.217GHz, emissivity.band3.143GHz,
      emissivity.band3.100GHz]
