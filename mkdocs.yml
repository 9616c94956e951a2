# `mkdocs build` writes the site to site/. scripts/site_hooks.py adds the pages that are not in docs/.
site_name: zododask
site_description: Model zodiacal light, fit the model to time-ordered data on a Dask cluster, and subtract it.
strict: true
# So the pages also open straight from the disk.
use_directory_urls: false
hooks: [scripts/site_hooks.py]
watch: [README.md, CONTRIBUTING.md, notebooks]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon: {logo: material/weather-sunset}
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy, toc.follow]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # tests/test_docstrings.py compares the parameters with the signatures.
            docstring_options: {warn_unknown_params: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 90
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub gives.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

nav:
  - Home: index.md
  - Manual:
      - Tutorial: notebooks/0-tutorial.md
      - Predict: [observations.md, predicting.md, models.md]
      - Data: [ingest.md, simulation.md, xarray.md, exploring.md, selection.md]
      - Fit: [fitting.md, robust.md, sampling.md, sky.md]
      - Results: [maps.md, figures.md]
      - Without TOD: [fit-map.md, resubtract.md]
      - Scale up: [clusters.md]
  - Reference:
      - glossary.md
      - api.md
      - commands.md
      - Bands and observers: [bands.md, instruments.md, observers.md, coming-from-zodipy.md]
      - Files: [tables.md, input-formats.md, store.md, model-files.md, run-file.md, chain-store.md, map-files.md]
      - Methods: [fit-methods.md, exact-sampler.md, interpolation.md, rough-missions.md, figure-methods.md]
      - Validation: [real-measurements.md, dr2-and-k98.md, performance.md]
      - Running it: [catalog.md, storage.md, workers.md, deploying.md]
      - Notebooks:
          - notebooks/1-predict.md
          - notebooks/2-explore.md
          - notebooks/3-fit.md
          - notebooks/4-chain.md
          - notebooks/5-figures.md
          - notebooks/6-real-map.md
      - Changing the code: [contributing.md, architecture.md]
