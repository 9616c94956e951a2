# What the README, docs, notebooks, catalog and deployment of release 0.1.0 (commit 73cc441) show.
# This is a record, not a description: nothing is ever taken out of it, and it is not made again from the code.

exports:
  zd: [ZododaskError, Model, Band, Instrument, Trajectory, Selection, simulate, ingest,
    open_tod, connect, fit, fit_map, predict, sample, open_chain, make_maps, subtract,
    report, explore, plot]
  zd.plot: [chi2_table, component_maps, correlations, density_slices, map_fit, masks,
    model_difference, monopole_difference, one_spin, parameter_atlas, parameter_table,
    phase_functions, powell_history, rms_ratio, sed, sky_maps, traces,
    week_against_mission]

# By module, each name with its parameters. A default of ... is some default; null pins the name alone.
# Keywords that went through **options have tests of their own.
imports:
  zododask:
    ZododaskError: null
    Model: null
    Band: (name, wavelength_um, nodes_um, weights, flat=False, noise=None)
    Instrument: (name, bands, observer='earth', unit='MJy/sr', beam_fwhm_deg=0.0)
    Trajectory: (times, positions, centre='sun', name='trajectory')
    Selection: (*, start=None, end=None, exclude=(), skip_first_days=0.0, skip_last_days=0.0,
      elongation=None, min_galactic_latitude=0.0, masks=(), solar_masks=(), thin=1,
      flags=None, detectors=None, half=None, half_split=None, by_band=())
    simulate: (out, model='dr2', days=285, rate=1.0, bands=None, seed=0, *, start=47871.0,
      instrument=None, observer=None, monopoles=None, gains=None, noise=True,
      correlated_noise=None, sky=None, static=None, accuracy='fast',
      extrapolate=False, overwrite=False, client=None)
    ingest: (source, out, *, bands=None, beams=None, convention=None, observer=None,
      noise=None, overwrite=False, client=None)
    open_tod: (source)
    connect: (address=None, workers=None, adapt=None)
    fit: (tod, model='k98', free=None, *, bands=None, selection=None, monopoles=None,
      method='full', nside=64, max_evaluations=200, extrapolate=False, client=None)
    fit_map: (skymap, model='k98', free=('cloud.i', 'cloud.Omega'), *, band, frame=None,
      scan=None, selection=None, nside=None, latitude_cut=30.0, mask=None, clip=5.0,
      max_evaluations=100, extrapolate=False, client=None)
    predict: (source, coords, bands, observer=None, *, draws=100)
    sample: (run, out=None, iterations=None, *, overwrite=False, client=None)
    open_chain: (path)
    make_maps: (tod, model='k98', nside=64, kinds=('zsma', 'hits', 'rms'), *, out=None,
      bands=None, selection=None, frame='galactic', sky=None, date=None,
      solar_nside=None, draws=20, extrapolate=False, overwrite=False, client=None)
    subtract: (tod, model, out, *, bands=None, extrapolate=False, overwrite=False,
      client=None)
    report: (source, out, *, name=None, overwrite=False)
    explore: (tod=None, model=None, *, chain=None, bands=None, selection=None, sliders=None,
      nside=64, extrapolate=False, client=None)
    Model.preset: (name)
    Model.presets: ()
    Model.load: (path, densities=None)
    Band.monochromatic: (wavelength, name=None, noise=None)
    Band.top_hat: (one_edge, other_edge, name=None)
    Band.from_response: (axis, response, name=None, *, nominal=None, weighting='energy',
      convention='constant-i-nu', flat=False, noise=None)
    Band.from_file: (path, name=None, *, unit=None)
    Instrument.load: (path)
    Trajectory.read: (path, unit=None, frame='ecliptic', centre='sun')
    Selection.paper: ()
    plot.chi2_table: (source, out=None, overwrite=False)
    plot.component_maps: (*models, band='dirbe-25', date=None, scan=None, nside=None, frame=None)
    plot.correlations: (source, parameters=None)
    plot.density_slices: (model='dr2', components=None, plane='xz', extent=3.5, date='1990-10-03')
    plot.map_fit: (result)
    plot.masks: (masks, frame='galactic')
    plot.model_difference: (model='dr2', reference='k98', bands=('dirbe-12', 'dirbe-25'), *, scan=None,
      remove_monopole=True)
    plot.monopole_difference: (model='dr2', reference='k98', tod=None, *, bands=None, latitude=30.0,
      mask=None)
    plot.one_spin: (tod, model='k98', start=None, *, bands=None, seconds=None, selection=None)
    plot.parameter_atlas: (model='dr2', parameters=None, *, band='dirbe-25', step=0.05, scan=None,
      nside=32)
    plot.parameter_table: (source=None, out=None, overwrite=False)
    plot.phase_functions: (model='dr2', band='dirbe-1.25')
    plot.powell_history: (chain, group=None, parameter=None, index=0)
    plot.rms_ratio: (model, reference, tod, *, bands=None, latitude=30.0, mask=None)
    plot.sed: (model='dr2', reference='k98', date='2024-01-01')
    plot.sky_maps: (maps, names='zsma', bands=None)
    plot.traces: (chain, parameters=None)
    plot.week_against_mission: (tod, model='k98', week=1, *, band=None, nside=32, selection=None, client=None)
  zododask.data.store:
    Header: (bands, detectors=..., noise=..., beam_offsets=..., has_attack=False, attrs=...,
      maps=...)
    Samples: (mjd, direction, signal, flag=..., attack=None)
    Ephemeris: (mjd, observer, earth)
    create_store: (path, header, n_samples, *, chunk=262144, overwrite=False)
    write_samples: (path, start, samples)
    written_ranges: (path)
    finish_store: (path, ephemeris=None, *, attrs=None, client=None)
    in_memory: (header, samples, ephemeris=None)
    store_bands: (tod)
    store_ephemeris: (tod)
  zododask.data.simulate:
    read_truth: (tod)
    Simulation: null
    Simulation.of: (model='dr2', days=285, rate=1.0, bands=None, seed=0, *, start=47871.0,
      instrument=None, observer=None, accuracy='fast', extrapolate=False)
    Sky: (dust, stars, beta=1.6, temperature=19.0, reference_um=100.0,
      star_amplitudes=..., fwhm_deg=0.0)
    Sky.random: (nside=32, seed=0)
  zododask.data.selection:
    plan_blocks: (tod, selection=None, bands=None, block_samples=None)
    Selection: null
  zododask.data.beam:
    smooth: (maps, fwhm_deg)
  zododask.io.healpix:
    read_map: (path, frame=None, field=0, ordering=None, default_frame=None)
    write_map: (path, skymap, unit=None, header=None, overwrite=False, dtype=...,
      column='SIGNAL')
  zododask.io.catalog:
    catalog_path: ()
  zododask.io.catalog_readers:
    Store: null
    Simulation: null
    Download: null

# `to_dict` lists the keys of that method's result, which the command prints with --json.
objects:
  model:
    attributes: [name, parameters, priors, ties, groups, component_names, wavelength_range_um]
    methods:
      evaluate: (coords, bands, observer=None, components=False)
      emission: (direction, observer, earth, bands, components=False, threads=1, *,
        accuracy='fast', extrapolate=False)
      density: (x, y, z, time='2000-01-01')
      replace: (values)
      expand: (free)
      smooth: (emissivity=None, albedo=None)
      with_component: (name, density, parameters, *, priors=None, emissivity=None)
      save: (path, overwrite=False)
      to_dict: ()
  band:
    attributes: [name, wavelength_um, noise]
  instrument:
    attributes: [name, bands, observer, unit, beam_fwhm_deg]
  trajectory:
    attributes: [centre, name]
  selection:
    attributes: [thin, flags, detectors, half, half_split, by_band, start, end, exclude,
      skip_first_days, skip_last_days, elongation, min_galactic_latitude, masks,
      solar_masks]
    methods:
      replace: ()
      to_dict: ()
  fit:
    attributes: [model, parameters, errors, covariance, chi2, n_samples, converged, on_bound,
      degenerate, week_errors, chi2_by_band, counts, warnings, notes]
    methods:
      save: (path, overwrite=False)
      to_dict: ()
    to_dict: [model, names, parameters, errors, covariance, chi2, n_samples, converged,
      evaluations, on_bound, degenerate, week_errors, chi2_by_band, counts, method,
      simulated, notes, warnings]
  map fit:
    attributes: [model, parameters, errors, covariance, chi2, n_samples, converged, on_bound,
      degenerate, week_errors, chi2_by_band, counts, warnings, notes, patch_errors, rms,
      maps]
    methods:
      save: (path, overwrite=False)
      to_dict: ()
    to_dict: [model, names, parameters, errors, covariance, chi2, n_samples, converged,
      evaluations, on_bound, degenerate, week_errors, chi2_by_band, counts, method,
      simulated, notes, warnings, band, scan, rms, start_residual, patch_errors]
  maps of a map fit:
    attributes: [data, model, residual]
  chain:
    attributes: [posterior, stats, warmup, warmup_stats, maps, noise, evaluations, config, priors,
      truth]
    methods:
      summary: ()
      model: (chain=None, draw=None)
      to_dict: ()
    to_dict: [chain, sampler, simulated, chains, draws, warmup, parameters, errors, r_hat, ess,
      acceptance, reduced_chi2, n_samples, warnings]
  maps:
    attributes: [counts]
    methods:
      keys: ()
      items: ()
      values: ()
  sky map:
    attributes: [values, nside, frame, unit]
  prediction:
    attributes: [zodi, error]
  truth:
    attributes: [model, parameters, bands, sky, static]
  true sky:
    attributes: [dust, stars]
    methods:
      maps: (bands)
  ephemeris:
    methods:
      at: (mjd, dtype=...)
  simulation:
    methods:
      samples: (start=None, end=None, attack=False)
  simulated day:
    attributes: [mjd, direction, signal]
  block:
    attributes: [mjd, direction, signal]

# `takes` is the number of values, as argparse writes it.
commands:
  demo:
    positionals: []
    flags:
      --out: {takes: 1}
      --rate: {takes: 1, default: 0.05}
      --seed: {takes: 1, default: 1}
      --cluster: {takes: 1}
      --workers: {takes: 1}
      --overwrite: {takes: 0}
  predict:
    positionals: [{takes: 1}]
    flags:
      --band: {takes: 1, repeats: true}
      --bands: {takes: 1, repeats: true}
      --model: {takes: 1, default: k98}
      --out: {takes: 1}
      --instrument: {takes: 1}
      --observer: {takes: 1}
      --unit: {takes: 1}
      --components: {takes: 0}
      --errors: {takes: 0}
      --extrapolate: {takes: 0}
      --prefix: {takes: 1, default: zodi}
      --overwrite: {takes: 0}
      --time-column: {takes: 1}
      --lon-column: {takes: 1}
      --lat-column: {takes: 1}
      --frame: {takes: 1, choices: [equatorial, galactic, ecliptic]}
      --angle-unit: {takes: 1, choices: [deg, rad]}
      --time-format: {takes: 1, choices: [mjd, jd, unix, excel, year]}
      --date-order: {takes: 1, choices: [dmy, mdy]}
      --decimal: {takes: 1, choices: [., ',']}
      --encoding: {takes: 1}
  simulate:
    positionals: [{takes: 1}]
    flags:
      --model: {takes: 1, default: dr2}
      --days: {takes: 1, default: 285}
      --rate: {takes: 1, default: 1.0}
      --bands: {takes: 1}
      --band: {takes: 1}
      --seed: {takes: 1, default: 0}
      --start: {takes: 1, default: '1989-12-11'}
      --instrument: {takes: 1}
      --observer: {takes: 1}
      --accuracy: {takes: 1, choices: [fast, high], default: fast}
      --extrapolate: {takes: 0}
      --monopoles: {takes: 1}
      --gains: {takes: 1}
      --noise: {takes: 1}
      --correlated-noise: {takes: 1}
      --f-knee: {takes: 1}
      --alpha: {takes: 1}
      --sky: {takes: '?'}
      --dust-beta: {takes: 1}
      --dust-temperature: {takes: 1}
      --beam: {takes: 1}
      --star-template: {takes: 1}
      --static: {takes: '?'}
      --cluster: {takes: 1}
      --workers: {takes: 1}
      --overwrite: {takes: 0}
  fetch:
    positionals: [{takes: '?'}]
    flags:
      --days: {takes: 1}
      --out: {takes: 1}
      --mirror: {takes: 1}
      --retries: {takes: 1, default: 4}
      --cluster: {takes: 1}
      --workers: {takes: 1}
  ingest:
    positionals: [{takes: +}]
    flags:
      --out: {takes: 1, required: true}
      --beams: {takes: 1}
      --convention: {takes: 1, choices: [dirbe, average]}
      --bands: {takes: 1, repeats: true}
      --band: {takes: 1, repeats: true}
      --observer: {takes: 1}
      --noise: {takes: 1}
      --overwrite: {takes: 0}
      --cluster: {takes: 1}
      --workers: {takes: 1}
      --time-column: {takes: 1}
      --lon-column: {takes: 1}
      --lat-column: {takes: 1}
      --frame: {takes: 1, choices: [equatorial, galactic, ecliptic]}
      --angle-unit: {takes: 1, choices: [deg, rad]}
      --time-format: {takes: 1, choices: [mjd, jd, unix, excel, year]}
      --date-order: {takes: 1, choices: [dmy, mdy]}
      --decimal: {takes: 1, choices: [., ',']}
      --encoding: {takes: 1}
  info:
    positionals: [{takes: 1}]
    flags:
      --quick: {takes: 0}
      --bands: {takes: 1}
      --band: {takes: 1}
      --selection: {takes: 1}
      --thin: {takes: 1}
      --mask: {takes: 1, repeats: true}
      --mask-frame: {takes: 1}
      --solar-mask: {takes: 1, repeats: true}
      --min-galactic-latitude: {takes: 1}
      --elongation: {takes: 1}
      --start: {takes: 1}
      --end: {takes: 1}
      --half: {takes: 1, choices: [1, 2]}
      --detectors: {takes: 1}
      --flags: {takes: 1}
      --cluster: {takes: 1}
      --workers: {takes: 1}
      --json: {takes: 0}
  mask:
    positionals: [{takes: '?'}]
    flags:
      --out: {takes: 1, required: true}
      --model: {takes: 1, default: dr2}
      --sources: {takes: 1, repeats: true}
      --source-threshold: {takes: 1, default: 0.02}
      --dust: {takes: 1, repeats: true}
      --dust-threshold: {takes: 1, default: 3.0}
      --residual: {takes: 1}
      --residual-threshold: {takes: 1}
      --latitude: {takes: 1, default: 0.0}
      --grow: {takes: 1, default: 0.0}
      --nside: {takes: 1}
      --frame: {takes: 1}
      --ordering: {takes: 1, choices: [ring, nested]}
      --bands: {takes: 1}
      --band: {takes: 1}
      --selection: {takes: 1}
      --thin: {takes: 1}
      --mask: {takes: 1, repeats: true}
      --mask-frame: {takes: 1}
      --solar-mask: {takes: 1, repeats: true}
      --min-galactic-latitude: {takes: 1}
      --elongation: {takes: 1}
      --start: {takes: 1}
      --end: {takes: 1}
      --half: {takes: 1, choices: [1, 2]}
      --detectors: {takes: 1}
      --flags: {takes: 1}
      --cluster: {takes: 1}
      --workers: {takes: 1}
      --overwrite: {takes: 0}
  fit:
    positionals: [{takes: +}]
    flags:
      --model: {takes: 1, default: k98}
      --free: {takes: 1, repeats: true}
      --out: {takes: 1}
      --method: {takes: 1, choices: [full, differential], default: full}
      --nside: {takes: 1, default: 64}
      --max-evaluations: {takes: 1, default: 200}
      --extrapolate: {takes: 0}
      --bands: {takes: 1}
      --band: {takes: 1}
      --selection: {takes: 1}
      --thin: {takes: 1}
      --mask: {takes: 1, repeats: true}
      --mask-frame: {takes: 1}
      --solar-mask: {takes: 1, repeats: true}
      --min-galactic-latitude: {takes: 1}
      --elongation: {takes: 1}
      --start: {takes: 1}
      --end: {takes: 1}
      --half: {takes: 1, choices: [1, 2]}
      --detectors: {takes: 1}
      --flags: {takes: 1}
      --cluster: {takes: 1}
      --workers: {takes: 1}
      --json: {takes: 0}
      --overwrite: {takes: 0}
  fit-map:
    positionals: [{takes: 1}]
    flags:
      --band: {takes: 1, required: true}
      --model: {takes: 1, default: k98}
      --free: {takes: 1, repeats: true}
      --out: {takes: 1}
      --figure: {takes: 1}
      --no-figure: {takes: 0}
      --max-evaluations: {takes: 1, default: 100}
      --extrapolate: {takes: 0}
      --json: {takes: 0}
      --overwrite: {takes: 0}
      --frame: {takes: 1}
      --ordering: {takes: 1, choices: [ring, nested]}
      --field: {takes: 1, default: 0}
      --unit: {takes: 1}
      --nside: {takes: 1}
      --latitude-cut: {takes: 1, default: 30.0}
      --mask: {takes: 1}
      --clip: {takes: 1, default: 5.0}
      --scan: {takes: 1}
      --selection: {takes: 1}
      --cluster: {takes: 1}
      --workers: {takes: 1}
  init:
    positionals: [{takes: '*'}]
    flags:
      --out: {takes: 1, default: run.yaml}
      --model: {takes: 1}
      --bands: {takes: 1}
      --example: {takes: 1}
      --overwrite: {takes: 0}
  sample:
    positionals: [{takes: 1}]
    flags:
      --iterations: {takes: 1}
      --out: {takes: 1}
      --overwrite: {takes: 0}
      --cluster: {takes: 1}
      --workers: {takes: 1}
      --json: {takes: 0}
  maps:
    positionals: [{takes: 1}]
    flags:
      --model: {takes: 1, default: k98}
      --out: {takes: 1}
      --nside: {takes: 1, default: 64}
      --kinds: {takes: 1, repeats: true}
      --frame: {takes: 1, default: galactic}
      --sky: {takes: 1}
      --date: {takes: 1}
      --solar-nside: {takes: 1}
      --draws: {takes: 1, default: 20}
      --cleaned: {takes: 1}
      --extrapolate: {takes: 0}
      --bands: {takes: 1}
      --band: {takes: 1}
      --selection: {takes: 1}
      --thin: {takes: 1}
      --mask: {takes: 1, repeats: true}
      --mask-frame: {takes: 1}
      --solar-mask: {takes: 1, repeats: true}
      --min-galactic-latitude: {takes: 1}
      --elongation: {takes: 1}
      --start: {takes: 1}
      --end: {takes: 1}
      --half: {takes: 1, choices: [1, 2]}
      --detectors: {takes: 1}
      --flags: {takes: 1}
      --cluster: {takes: 1}
      --workers: {takes: 1}
      --json: {takes: 0}
      --overwrite: {takes: 0}
  report:
    positionals: [{takes: 1}]
    flags:
      --out: {takes: 1, required: true}
      --name: {takes: 1}
      --json: {takes: 0}
      --overwrite: {takes: 0}
  explore:
    positionals: [{takes: '?'}]
    flags:
      --model: {takes: 1}
      --chain: {takes: 1}
      --sliders: {takes: 1}
      --nside: {takes: 1, default: 64}
      --extrapolate: {takes: 0}
      --port: {takes: 1, default: 5006}
      --address: {takes: 1, default: 127.0.0.1}
      --allow-origin: {takes: 1, repeats: true}
      --bands: {takes: 1}
      --band: {takes: 1}
      --selection: {takes: 1}
      --thin: {takes: 1}
      --mask: {takes: 1, repeats: true}
      --mask-frame: {takes: 1}
      --solar-mask: {takes: 1, repeats: true}
      --min-galactic-latitude: {takes: 1}
      --elongation: {takes: 1}
      --start: {takes: 1}
      --end: {takes: 1}
      --half: {takes: 1, choices: [1, 2]}
      --detectors: {takes: 1}
      --flags: {takes: 1}
      --cluster: {takes: 1}
      --workers: {takes: 1}

presets:
  dr2:
    components: [cloud, band1, band2, band3, ring, feature]
    groups: [shape, dirbe-4.9, dirbe-100, dirbe-140, dirbe-240, near-infrared]
    parameters: [cloud.n0, cloud.alpha, cloud.beta, cloud.gamma, cloud.mu, cloud.x0, cloud.y0,
      cloud.z0, cloud.i, cloud.Omega, band1.n0, band1.delta_zeta, band1.v, band1.p,
      band1.delta_r, band1.i, band1.Omega, band2.n0, band2.delta_zeta, band2.v, band2.p,
      band2.delta_r, band2.i, band2.Omega, band3.n0, band3.delta_zeta, band3.v, band3.p,
      band3.delta_r, band3.i, band3.Omega, ring.n0, ring.R, ring.sigma_r, ring.sigma_z,
      ring.i, ring.Omega, feature.n0, feature.R, feature.sigma_r, feature.sigma_z,
      feature.theta, feature.sigma_theta, feature.i, feature.Omega, T0, delta, phase.g1,
      phase.g2, phase.g3, phase.w2, phase.w3, albedo.dirbe-1.25, albedo.dirbe-2.2,
      albedo.dirbe-3.5, albedo.dirbe-4.9, albedo.dirbe-12, albedo.dirbe-25,
      albedo.dirbe-60, albedo.dirbe-100, albedo.dirbe-140, albedo.dirbe-240,
      emissivity.cloud.dirbe-1.25, emissivity.cloud.dirbe-2.2, emissivity.cloud.dirbe-3.5,
      emissivity.cloud.dirbe-4.9, emissivity.cloud.dirbe-12, emissivity.cloud.dirbe-25,
      emissivity.cloud.dirbe-60, emissivity.cloud.dirbe-100, emissivity.cloud.dirbe-140,
      emissivity.cloud.dirbe-240, emissivity.bands.dirbe-1.25, emissivity.bands.dirbe-2.2,
      emissivity.bands.dirbe-3.5, emissivity.bands.dirbe-4.9, emissivity.bands.dirbe-12,
      emissivity.bands.dirbe-25, emissivity.bands.dirbe-60, emissivity.bands.dirbe-100,
      emissivity.bands.dirbe-140, emissivity.bands.dirbe-240, emissivity.ring.dirbe-1.25,
      emissivity.ring.dirbe-2.2, emissivity.ring.dirbe-3.5, emissivity.ring.dirbe-4.9,
      emissivity.ring.dirbe-12, emissivity.ring.dirbe-25, emissivity.ring.dirbe-60,
      emissivity.ring.dirbe-100, emissivity.ring.dirbe-140, emissivity.ring.dirbe-240]
  k98:
    components: [cloud, band1, band2, band3, ring, feature]
    groups: [shape, dirbe-4.9, dirbe-100, dirbe-140, dirbe-240, near-infrared]
    parameters: [cloud.n0, cloud.alpha, cloud.beta, cloud.gamma, cloud.mu, cloud.x0, cloud.y0,
      cloud.z0, cloud.i, cloud.Omega, band1.n0, band1.delta_zeta, band1.v, band1.p,
      band1.delta_r, band1.i, band1.Omega, band2.n0, band2.delta_zeta, band2.v, band2.p,
      band2.delta_r, band2.i, band2.Omega, band3.n0, band3.delta_zeta, band3.v, band3.p,
      band3.delta_r, band3.i, band3.Omega, ring.n0, ring.R, ring.sigma_r, ring.sigma_z,
      ring.i, ring.Omega, feature.n0, feature.R, feature.sigma_r, feature.sigma_z,
      feature.theta, feature.sigma_theta, feature.i, feature.Omega, T0, delta,
      albedo.dirbe-1.25, albedo.dirbe-2.2, albedo.dirbe-3.5, albedo.dirbe-4.9,
      albedo.dirbe-12, albedo.dirbe-25, albedo.dirbe-60, albedo.dirbe-100,
      albedo.dirbe-140, albedo.dirbe-240, emissivity.cloud.dirbe-1.25,
      emissivity.cloud.dirbe-2.2, emissivity.cloud.dirbe-3.5, emissivity.cloud.dirbe-4.9,
      emissivity.cloud.dirbe-12, emissivity.cloud.dirbe-25, emissivity.cloud.dirbe-60,
      emissivity.cloud.dirbe-100, emissivity.cloud.dirbe-140, emissivity.cloud.dirbe-240,
      emissivity.bands.dirbe-1.25, emissivity.bands.dirbe-2.2, emissivity.bands.dirbe-3.5,
      emissivity.bands.dirbe-4.9, emissivity.bands.dirbe-12, emissivity.bands.dirbe-25,
      emissivity.bands.dirbe-60, emissivity.bands.dirbe-100, emissivity.bands.dirbe-140,
      emissivity.bands.dirbe-240, emissivity.ring.dirbe-1.25, emissivity.ring.dirbe-2.2,
      emissivity.ring.dirbe-3.5, emissivity.ring.dirbe-4.9, emissivity.ring.dirbe-12,
      emissivity.ring.dirbe-25, emissivity.ring.dirbe-60, emissivity.ring.dirbe-100,
      emissivity.ring.dirbe-140, emissivity.ring.dirbe-240]
  odegard:
    components: [cloud, band1, band2, band3]
    groups: [emissivities]
    parameters: [cloud.n0, cloud.alpha, cloud.beta, cloud.gamma, cloud.mu, cloud.x0, cloud.y0,
      cloud.z0, cloud.i, cloud.Omega, band1.n0, band1.delta_zeta, band1.v, band1.p,
      band1.delta_r, band1.i, band1.Omega, band2.n0, band2.delta_zeta, band2.v, band2.p,
      band2.delta_r, band2.i, band2.Omega, band3.n0, band3.delta_zeta, band3.v, band3.p,
      band3.delta_r, band3.i, band3.Omega, T0, delta, albedo.857GHz, albedo.545GHz,
      albedo.353GHz, albedo.217GHz, albedo.143GHz, albedo.100GHz, emissivity.cloud.857GHz,
      emissivity.cloud.545GHz, emissivity.cloud.353GHz, emissivity.cloud.217GHz,
      emissivity.cloud.143GHz, emissivity.cloud.100GHz, emissivity.band1.857GHz,
      emissivity.band1.545GHz, emissivity.band1.353GHz, emissivity.band1.217GHz,
      emissivity.band1.143GHz, emissivity.band1.100GHz, emissivity.band2.857GHz,
      emissivity.band2.545GHz, emissivity.band2.353GHz, emissivity.band2.217GHz,
      emissivity.band2.143GHz, emissivity.band2.100GHz, emissivity.band3.857GHz,
      emissivity.band3.545GHz, emissivity.band3.353GHz, emissivity.band3.217GHz,
      emissivity.band3.143GHz, emissivity.band3.100GHz]
  planck13:
    components: [cloud, band1, band2, band3, ring, feature]
    groups: [emissivities]
    parameters: [cloud.n0, cloud.alpha, cloud.beta, cloud.gamma, cloud.mu, cloud.x0, cloud.y0,
      cloud.z0, cloud.i, cloud.Omega, band1.n0, band1.delta_zeta, band1.v, band1.p,
      band1.delta_r, band1.i, band1.Omega, band2.n0, band2.delta_zeta, band2.v, band2.p,
      band2.delta_r, band2.i, band2.Omega, band3.n0, band3.delta_zeta, band3.v, band3.p,
      band3.delta_r, band3.i, band3.Omega, ring.n0, ring.R, ring.sigma_r, ring.sigma_z,
      ring.i, ring.Omega, feature.n0, feature.R, feature.sigma_r, feature.sigma_z,
      feature.theta, feature.sigma_theta, feature.i, feature.Omega, T0, delta,
      albedo.857GHz, albedo.545GHz, albedo.353GHz, albedo.217GHz, albedo.143GHz,
      albedo.100GHz, emissivity.cloud.857GHz, emissivity.cloud.545GHz,
      emissivity.cloud.353GHz, emissivity.cloud.217GHz, emissivity.cloud.143GHz,
      emissivity.cloud.100GHz, emissivity.band1.857GHz, emissivity.band1.545GHz,
      emissivity.band1.353GHz, emissivity.band1.217GHz, emissivity.band1.143GHz,
      emissivity.band1.100GHz, emissivity.band2.857GHz, emissivity.band2.545GHz,
      emissivity.band2.353GHz, emissivity.band2.217GHz, emissivity.band2.143GHz,
      emissivity.band2.100GHz, emissivity.band3.857GHz, emissivity.band3.545GHz,
      emissivity.band3.353GHz, emissivity.band3.217GHz, emissivity.band3.143GHz,
      emissivity.band3.100GHz, emissivity.ring.857GHz, emissivity.ring.545GHz,
      emissivity.ring.353GHz, emissivity.ring.217GHz, emissivity.ring.143GHz,
      emissivity.ring.100GHz, emissivity.feature.857GHz, emissivity.feature.545GHz,
      emissivity.feature.353GHz, emissivity.feature.217GHz, emissivity.feature.143GHz,
      emissivity.feature.100GHz]
  planck15:
    components: [cloud, band1, band2, band3]
    groups: [emissivities]
    parameters: [cloud.n0, cloud.alpha, cloud.beta, cloud.gamma, cloud.mu, cloud.x0, cloud.y0,
      cloud.z0, cloud.i, cloud.Omega, band1.n0, band1.delta_zeta, band1.v, band1.p,
      band1.delta_r, band1.i, band1.Omega, band2.n0, band2.delta_zeta, band2.v, band2.p,
      band2.delta_r, band2.i, band2.Omega, band3.n0, band3.delta_zeta, band3.v, band3.p,
      band3.delta_r, band3.i, band3.Omega, T0, delta, albedo.857GHz, albedo.545GHz,
      albedo.353GHz, albedo.217GHz, albedo.143GHz, albedo.100GHz, emissivity.cloud.857GHz,
      emissivity.cloud.545GHz, emissivity.cloud.353GHz, emissivity.cloud.217GHz,
      emissivity.cloud.143GHz, emissivity.cloud.100GHz, emissivity.band1.857GHz,
      emissivity.band1.545GHz, emissivity.band1.353GHz, emissivity.band1.217GHz,
      emissivity.band1.143GHz, emissivity.band1.100GHz, emissivity.band2.857GHz,
      emissivity.band2.545GHz, emissivity.band2.353GHz, emissivity.band2.217GHz,
      emissivity.band2.143GHz, emissivity.band2.100GHz, emissivity.band3.857GHz,
      emissivity.band3.545GHz, emissivity.band3.353GHz, emissivity.band3.217GHz,
      emissivity.band3.143GHz, emissivity.band3.100GHz]
  planck18:
    components: [cloud, band1, band2, band3]
    groups: [emissivities]
    parameters: [cloud.n0, cloud.alpha, cloud.beta, cloud.gamma, cloud.mu, cloud.x0, cloud.y0,
      cloud.z0, cloud.i, cloud.Omega, band1.n0, band1.delta_zeta, band1.v, band1.p,
      band1.delta_r, band1.i, band1.Omega, band2.n0, band2.delta_zeta, band2.v, band2.p,
      band2.delta_r, band2.i, band2.Omega, band3.n0, band3.delta_zeta, band3.v, band3.p,
      band3.delta_r, band3.i, band3.Omega, T0, delta, albedo.857GHz, albedo.545GHz,
      albedo.353GHz, albedo.217GHz, albedo.143GHz, albedo.100GHz, emissivity.cloud.857GHz,
      emissivity.cloud.545GHz, emissivity.cloud.353GHz, emissivity.cloud.217GHz,
      emissivity.cloud.143GHz, emissivity.cloud.100GHz, emissivity.band1.857GHz,
      emissivity.band1.545GHz, emissivity.band1.353GHz, emissivity.band1.217GHz,
      emissivity.band1.143GHz, emissivity.band1.100GHz, emissivity.band2.857GHz,
      emissivity.band2.545GHz, emissivity.band2.353GHz, emissivity.band2.217GHz,
      emissivity.band2.143GHz, emissivity.band2.100GHz, emissivity.band3.857GHz,
      emissivity.band3.545GHz, emissivity.band3.353GHz, emissivity.band3.217GHz,
      emissivity.band3.143GHz, emissivity.band3.100GHz]
  rrm:
    components: [fan, comet, inner_narrow_band, outer_narrow_band, broad_band, interstellar, ring,
      feature]
    groups: [emissivities]
    parameters: [fan.n0, fan.gamma, fan.Q, fan.P, fan.z0, fan.i, fan.Omega, comet.n0, comet.gamma,
      comet.P, comet.z0, comet.i, comet.Omega, inner_narrow_band.n0,
      inner_narrow_band.gamma, inner_narrow_band.edge, inner_narrow_band.G,
      inner_narrow_band.i, inner_narrow_band.Omega, outer_narrow_band.n0,
      outer_narrow_band.gamma, outer_narrow_band.edge, outer_narrow_band.G,
      outer_narrow_band.i, outer_narrow_band.Omega, broad_band.n0, broad_band.gamma,
      broad_band.centre, broad_band.width, broad_band.i, broad_band.Omega,
      interstellar.n0, interstellar.T0, interstellar.delta, ring.n0, ring.R, ring.sigma_r,
      ring.sigma_z, ring.i, ring.Omega, feature.n0, feature.R, feature.sigma_r,
      feature.sigma_z, feature.theta, feature.sigma_theta, feature.i, feature.Omega, T0,
      delta, albedo.12um, albedo.25um, albedo.60um, albedo.100um, emissivity.dust.12um,
      emissivity.dust.25um, emissivity.dust.60um, emissivity.dust.100um]
  skysurf:
    components: [cloud, band1, band2, band3, ring, feature]
    groups: [albedos]
    parameters: [cloud.n0, cloud.alpha, cloud.beta, cloud.gamma, cloud.mu, cloud.x0, cloud.y0,
      cloud.z0, cloud.i, cloud.Omega, band1.n0, band1.delta_zeta, band1.v, band1.p,
      band1.delta_r, band1.i, band1.Omega, band2.n0, band2.delta_zeta, band2.v, band2.p,
      band2.delta_r, band2.i, band2.Omega, band3.n0, band3.delta_zeta, band3.v, band3.p,
      band3.delta_r, band3.i, band3.Omega, ring.n0, ring.R, ring.sigma_r, ring.sigma_z,
      ring.i, ring.Omega, feature.n0, feature.R, feature.sigma_r, feature.sigma_z,
      feature.theta, feature.sigma_theta, feature.i, feature.Omega, T0, delta,
      albedo.0.25um, albedo.1.6um, emissivity.cloud.0.25um, emissivity.cloud.1.6um,
      emissivity.bands.0.25um, emissivity.bands.1.6um, emissivity.ring.0.25um,
      emissivity.ring.1.6um]

choices of evaluate:
  bands: [dirbe-1.25, dirbe-2.2, dirbe-3.5, dirbe-4.9, dirbe-12, dirbe-25, dirbe-60,
    dirbe-100, dirbe-140, dirbe-240, 25um, 3000GHz]
  observer: [earth, l2, moon, mercury, venus, mars, jupiter, saturn, uranus, neptune,
    earth-moon-barycenter]
  unit: [MJy/sr, kJy/sr, Jy/sr, nW/m2/sr, K_CMB, mK_CMB, uK_CMB]
  accuracy: [fast, double, high]

catalog: [dirbe-cio, dirbe-bandpasses, dirbe-beams, dirbe, sim-small, sim-1hz, sim-full, store]
# ZODODASK_DATA_ROOT, ZODODASK_CATALOG, ZODODASK_TRACEBACK and NUMBA_CACHE_DIR are tested by what they do.
dask settings: [DASK_ZODODASK__CHAIN_LEASE, DASK_ZODODASK__STORAGE_PATIENCE]
extras: [explore, s3, gateway, hub]
files: [data_catalog.yaml, deploy/Dockerfile, deploy/requirements.txt, deploy/dask.yaml,
  deploy/hub/start.py, deploy/helm/jupyterhub.yaml, deploy/helm/dask-gateway.yaml,
  deploy/helm/site.example.yaml, deploy/kubernetes/dask-cluster.yaml,
  deploy/kubernetes/chain-job.yaml]
hub flags: [--port, --state, --shared-account, --env]
