# The data that zododask knows by name: an Intake catalog. See docs/catalog.md.
#
#   zododask fetch dirbe-cio
#   zd.open_tod("sim-small")
#   intake.open_catalog("data_catalog.yaml")["sim-small"].read()
version: 2
metadata:
  description: Public DIRBE and Planck files, simulated missions, and the TOD stores under your data root.

user_parameters: {}
data: {}

aliases:
  dirbe-cio: dirbe-cio
  dirbe-bandpasses: dirbe-bandpasses
  dirbe-beams: dirbe-beams
  dirbe: dirbe
  planck-hfi: planck-hfi
  bright-stars: bright-stars
  faint-stars: faint-stars
  nearby-dust: nearby-dust
  sim-small: sim-small
  sim-1hz: sim-1hz
  sim-full: sim-full
  store: store

entries:
  dirbe-cio:
    reader: zododask.io.catalog_readers:Download
    output_instance: builtins:list
    user_parameters: {}
    kwargs:
      # The data root: a folder or s3://bucket/prefix. If the variable is not set, a folder in your home.
      root: &data-root "{env(ZODODASK_DATA_ROOT)}"
      folder: dirbe-cio
      url: https://lambda.gsfc.nasa.gov/data/cobe/dirbe/cio/
      # One file a day. The number is the year and the day of the year.
      files: [DIRBE_CIO_P3B_YYDDD.FITS]
      days: 89345-90264
      store: dirbe
    metadata:
      description: DIRBE Calibrated Individual Observations, Pass 3B (285 daily files, about 17 GB)
      source: https://lambda.gsfc.nasa.gov/product/cobe/c_calib_i_o.cfm
      credit: &dirbe-credit The COBE/DIRBE team and NASA Goddard Space Flight Center; served by NASA's LAMBDA archive.
      reference: &dirbe-reference COBE/DIRBE Explanatory Supplement, ed. Hauser, Kelsall, Leisawitz and Weiland

  dirbe-bandpasses:
    reader: zododask.io.catalog_readers:Download
    output_instance: builtins:list
    user_parameters: {}
    kwargs:
      root: *data-root
      folder: dirbe-bandpasses
      url: https://lambda.gsfc.nasa.gov/data/cobe/dirbe/ancil/spec_resp/
      files: [DIRBE_SYSTEM_SPECTRAL_RESPONSE_TABLE.ASC]
    metadata:
      description: Spectral response of the ten DIRBE bands
      source: https://lambda.gsfc.nasa.gov/data/cobe/dirbe/ancil/spec_resp/
      credit: *dirbe-credit
      reference: *dirbe-reference

  dirbe-beams:
    reader: zododask.io.catalog_readers:Download
    output_instance: builtins:list
    user_parameters: {}
    kwargs:
      root: *data-root
      folder: dirbe-beams
      url: https://lambda.gsfc.nasa.gov/data/cobe/dirbe/ancil/beam_char/
      files: [DIRBE_BEAM_CHARACTERISTICS_P3B.ASC]
    metadata:
      description: Beam offsets and solid angles of the 16 DIRBE detectors
      source: https://lambda.gsfc.nasa.gov/data/cobe/dirbe/ancil/beam_char/
      credit: *dirbe-credit
      reference: *dirbe-reference

  dirbe:
    reader: zododask.io.catalog_readers:Store
    output_instance: xarray:Dataset
    user_parameters: {}
    kwargs:
      root: *data-root
      name: dirbe
      recipe: >-
        zododask fetch dirbe-cio && zododask fetch dirbe-beams &&
        zododask ingest dirbe-cio --beams dirbe-beams --out
    metadata:
      description: The DIRBE mission as a TOD store, once you have ingested dirbe-cio
      credit: *dirbe-credit
      reference: *dirbe-reference

  planck-hfi:
    reader: zododask.io.catalog_readers:Download
    output_instance: builtins:list
    user_parameters: {}
    kwargs:
      root: *data-root
      folder: planck-hfi
      url: https://irsa.ipac.caltech.edu/data/Planck/release_3/all-sky-maps/maps/
      files: [HFI_SkyMap_545_2048_R3.01_full.fits, HFI_SkyMap_857_2048_R3.01_full.fits]
    metadata:
      description: Planck HFI maps at 545 and 857 GHz, for `init --example dr2` (not tried)
      source: https://irsa.ipac.caltech.edu/data/Planck/release_3/all-sky-maps/
      credit: ESA and the Planck Collaboration; served by the NASA/IPAC Infrared Science Archive.
      reference: Planck Collaboration (2020), A&A 641, A3

  bright-stars:
    reader: zododask.io.catalog.readers:_ByHand
    output_instance: builtins:list
    user_parameters: {}
    kwargs:
      file: stars.fits
      recipe: >-
        At https://irsa.ipac.caltech.edu/TAP, save as FITS the answer to: SELECT ra, dec, j_m_2mass, h_m_2mass,
        k_m_2mass, w1mpro, w2mpro, w3mpro, w4mpro FROM allwise_p3as_psd WHERE w1mpro < 8
    metadata:
      description: stars.fits, a query of AllWISE that you make, for `init --example dr2` (not tried)
      source: &allwise-source https://wise2.ipac.caltech.edu/docs/release/allwise/
      credit: &allwise-credit >-
        The WISE and NEOWISE teams (UCLA, JPL/Caltech, NASA) and 2MASS (UMass, IPAC/Caltech); served by the
        NASA/IPAC Infrared Science Archive.
      reference: &allwise-reference Wright et al. (2010), AJ 140, 1868; Cutri et al. (2013), AllWISE supplement

  faint-stars:
    reader: zododask.io.catalog.readers:_ByHand
    output_instance: builtins:list
    user_parameters: {}
    kwargs:
      file: faint_stars.fits
      recipe: >-
        Sum the W1 flux of the AllWISE stars that stars.fits leaves out into HEALPix pixels of Nside 512. Any
        unit will do. Galaxies that you include are taken out of the monopole.
    metadata:
      description: faint_stars.fits, a map that you make from AllWISE, for `init --example dr2` (not tried)
      source: *allwise-source
      credit: *allwise-credit
      reference: *allwise-reference

  nearby-dust:
    reader: zododask.io.catalog.readers:_ByHand
    output_instance: builtins:list
    user_parameters: {}
    kwargs:
      file: nearby_dust.fits
      recipe: >-
        Integrate the three-dimensional extinction map of Edenhofer et al. (2024) along each line of sight, and
        save it as a HEALPix map. Any unit will do.
    metadata:
      description: nearby_dust.fits, a map that you make from Gaia's extinction, for `init --example dr2` (not tried)
      source: https://doi.org/10.5281/zenodo.8187943
      credit: G. Edenhofer and co-authors, from the data of ESA's Gaia mission.
      reference: Edenhofer et al. (2024), A&A 685, A82

  sim-small:
    reader: zododask.io.catalog_readers:Simulation
    output_instance: xarray:Dataset
    user_parameters: {}
    kwargs:
      root: *data-root
      name: sim-small
      settings: {model: dr2, days: 285, rate: 0.005, bands: [dirbe-12, dirbe-25, dirbe-60], seed: 1}
    metadata:
      description: Simulated mission, model dr2, 12 to 60 µm, one sample in 200 s (made on first use)

  sim-1hz:
    reader: zododask.io.catalog_readers:Simulation
    output_instance: xarray:Dataset
    user_parameters: {}
    kwargs:
      root: *data-root
      name: sim-1hz
      on_first_use: false
      settings: {model: dr2, days: 285, rate: 1.0, bands: [dirbe-12, dirbe-25, dirbe-60], seed: 1}
    metadata:
      description: Simulated mission, model dr2, 12 to 60 µm at 1 Hz (74 million samples)

  sim-full:
    reader: zododask.io.catalog_readers:Simulation
    output_instance: xarray:Dataset
    user_parameters: {}
    kwargs:
      root: *data-root
      name: sim-full
      on_first_use: false
      settings:
        model: dr2
        days: 285
        rate: 8.0
        bands: [dirbe-1.25, dirbe-2.2, dirbe-3.5, dirbe-4.9, dirbe-12, dirbe-25, dirbe-60, dirbe-100,
                dirbe-140, dirbe-240]
        seed: 1
    metadata:
      description: Simulated mission, model dr2, ten bands at 8 Hz (2 billion samples)

  store:
    reader: zododask.io.catalog_readers:Store
    output_instance: xarray:Dataset
    user_parameters: {}
    kwargs:
      root: *data-root
    metadata:
      description: Any store NAME.zarr under the data root; in Intake, catalog["store"].read(name="NAME")
