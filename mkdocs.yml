site_name: fishery-mse
site_description: Management strategy evaluation with a real stock assessment in the loop
use_directory_urls: false  # so that site/index.html opens from the disk

# The site loads nothing from other hosts. Web fonts, repo_url and the offline plug-in each would.
theme:
  name: material
  font: false
  palette: { primary: blue grey }
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # GitHub's anchors, so that one link serves there and here.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            overloads_only: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Guides:
      - A first study: first-study.md
      - A stock from scratch: guides/from-scratch.md
      - A real stock: guides/real-stock.md
      - A notebook session: guides/notebook.md
  - Assessment:
      - Data: data.md
      - Stock and model files: model-file.md
      - Further keys: further-keys.md
      - Fitting: fitting.md
      - Stock Synthesis models: stock-synthesis.md
      - Integrating out deviations: laplace.md
      - State-space models: state-space.md
      - Stocks, areas, seasons and tags: stocks-and-areas.md
      - Environmental covariates: covariates.md
      - Estimates and residuals: estimates.md
      - Checking a fit: diagnostics.md
      - Rules and reference points: rules.md
      - Without an age model: data-limited.md
      - Advice and forecasts: advice.md
  - Studies:
      - The study file: study-file.md
      - Operating models: operating-models.md
      - Size limits, effort and stocking: measures.md
      - Spatial studies: spatial-studies.md
      - Metrics: metrics.md
      - Limits, weights and standards: objectives.md
      - Exceptional circumstances: monitoring.md
      - The result store: results-store.md
      - Clusters: cluster.md
  - Reference:
      - Commands: commands.md
      - Python API: api.md
      - Figures: plots.md
      - Plug-ins: plug-ins.md
      - Equations: equations.md
      - The calendar: calendar.md
  - Built in and measured:
      - Stocks and models: stocks.md
      - Studies: studies.md
      - Treaty-waters units: treaty-units.md
      - Real stocks: real-stocks.md
      - Performance: performance.md
  - The project:
      - Installing, files and systems: systems.md
      - Upgrading: upgrading.md
      - Architecture: architecture.md
