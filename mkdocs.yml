# `make docs` builds this. The pages are in docs/, and read just as well there.
site_name: soilens
site_description: Ensembles of soil-water columns

nav:
  - Start: index.md
  - Guides:
      - first-run.md
      - recharge.md
      - irrigation.md
      - calibration.md
      - importing.md
      - upscaling.md
      - mapping.md
      - clusters.md
  - Reading the results:
      - uncertainty.md
      - balance.md
      - gauge.md
      - judging.md
      - jupyter.md
      - reports.md
      - dashboard.md
  - Describing a study:
      - land.md
      - watershed.md
      - soils.md
      - files.md
      - inversion.md
  - Reference:
      - study.md
      - python.md
      - commands.md
      - store.md
      - upgrading.md
  - Methods:
      - richards.md
      - three-d.md
      - numerical-error.md
      - emulator.md
  - Validation:
      - validation.md
      - validation-calibration.md
      - validation-inversion.md
      - validation-upscaling.md
      - validation-imports.md
      - benchmarks.md
  - For developers:
      - code.md

# With --strict, each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  custom_dir: tools/theme
  font: false  # the theme's fonts would come from the internet
  logo: logo.svg
  favicon: logo.svg
  features:
    - navigation.sections
    - navigation.footer
    - content.code.copy
    - search.highlight
    - toc.follow
  palette:
    primary: white
    accent: teal

extra_css: [manual.css]
extra:
  generator: false
  polyfills: [iframe-worker.js]  # in place of the one that the offline plugin would fetch

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'  # so that `soilens.run` is found by `run`, and `k_s` stays whole
  - offline

hooks:
  - tools/site_hooks.py

markdown_extensions:
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - sane_lists
