# Published uncertainties, as tabulated by San, Bonato et al., Cosmoglobe DR2 III. The values are the presets'.
# That table's K98 error for cloud.y0 (0.008 AU) is ten times those of its neighbours, and is left out.
errors:
  k98: {
    cloud.n0: 1.0e-9, cloud.alpha: 0.02, cloud.beta: 0.07, cloud.gamma: 0.03, cloud.mu: 0.014, cloud.i: 0.02,
    cloud.Omega: 0.6, cloud.x0: 0.001, cloud.z0: 0.0004, band1.n0: 7.0e-11, band2.n0: 1.3e-10, band3.n0: 2.0e-11,
    delta: 0.004, albedo.dirbe-1.25: 0.001, albedo.dirbe-2.2: 0.002, albedo.dirbe-3.5: 0.02,
    emissivity.cloud.dirbe-3.5: 0.09, emissivity.cloud.dirbe-4.9: 0.004, emissivity.cloud.dirbe-12: 0.003,
    emissivity.cloud.dirbe-60: 0.006, emissivity.cloud.dirbe-100: 0.012,
    emissivity.bands.dirbe-4.9: 0.05, emissivity.bands.dirbe-12: 0.2, emissivity.bands.dirbe-60: 0.3,
    emissivity.bands.dirbe-100: 0.65,
    emissivity.ring.dirbe-4.9: 0.09, emissivity.ring.dirbe-12: 0.01, emissivity.ring.dirbe-60: 0.004,
    emissivity.ring.dirbe-100: 7.0e-6}
  dr2: {
    cloud.n0: 3.0e-10, cloud.alpha: 0.04, cloud.beta: 0.01, cloud.gamma: 0.02, cloud.mu: 0.009, cloud.i: 0.007,
    cloud.Omega: 0.1, cloud.x0: 0.0002, cloud.y0: 0.0002, cloud.z0: 2.0e-5, band1.n0: 2.0e-11, band2.n0: 1.0e-10,
    delta: 0.009, albedo.dirbe-1.25: 0.004, albedo.dirbe-2.2: 0.005, albedo.dirbe-3.5: 0.006,
    phase.g1: 0.03, phase.g2: 0.05, phase.g3: 0.09, phase.w2: 0.03, phase.w3: 1.0e-5,
    emissivity.cloud.dirbe-3.5: 0.03, emissivity.cloud.dirbe-4.9: 0.001, emissivity.cloud.dirbe-25: 0.002,
    emissivity.cloud.dirbe-60: 0.004, emissivity.cloud.dirbe-100: 0.008, emissivity.cloud.dirbe-140: 0.008,
    emissivity.cloud.dirbe-240: 0.008,
    emissivity.bands.dirbe-4.9: 0.08, emissivity.bands.dirbe-25: 0.08, emissivity.bands.dirbe-60: 0.2,
    emissivity.bands.dirbe-100: 0.1,
    emissivity.ring.dirbe-4.9: 0.08, emissivity.ring.dirbe-60: 0.04, emissivity.ring.dirbe-100: 0.04}
upper_limits:
  k98: {}
  dr2: {band3.n0: 3.2e-11}
# The phase function of Hong (1985), from the same article.
hong: {phase.g1: 0.70, phase.g2: -0.20, phase.g3: -0.81, phase.w2: 0.330, phase.w3: 0.005}
