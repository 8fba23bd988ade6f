site_name: Foresel
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
hooks:
  - docs/site_files.py
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: README.md
  - Tutorial: docs/tutorial.md
  - How to:
      - docs/how-to/drivers.md
      - docs/how-to/totals.md
      - docs/how-to/stock-levels.md
      - docs/how-to/range-change.md
      - docs/how-to/refresh.md
      - docs/report.md
      - docs/backtest.md
      - docs/deployment.md
      - docs/sizing.md
      - docs/extending.md
      - docs/migrating.md
  - Reference:
      - docs/glossary.md
      - docs/api.md
      - docs/options.md
      - docs/input.md
      - docs/files.md
      - docs/drivers.md
      - docs/totals.md
      - docs/quantiles.md
      - docs/availability.md
      - docs/new-series.md
      - docs/predecessors.md
      - docs/overrides.md
      - docs/checks.md
      - docs/tables.md
      - docs/publishing.md
      - docs/selectors.md
      - docs/methods.md
      - docs/features.md
      - docs/measures.md
  - How it works:
      - docs/auto.md
      - docs/global-model.md
      - docs/breaks.md
      - docs/effects.md
      - docs/architecture.md
      - CONTRIBUTING.md
  - Benchmarks:
      - benchmarks/accuracy.md
      - benchmarks/speed.md
      - benchmarks/studies.md
