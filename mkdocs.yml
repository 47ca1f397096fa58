site_name: pyboomss
theme: readthedocs
exclude_docs: "*.py"
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # The names load on first use, and the regressions' shared arguments are added on import.
            force_inspection: true
            docstring_style: numpy
            docstring_options: { warnings: false }
            inherited_members: true
            filters: ["!^_"]
            show_bases: false
            show_source: false
            show_root_heading: true
            show_root_full_path: false
nav:
  - Start here: index.md
  - Guides:
      - guides/forecast.md
      - guides/well.md
      - guides/intervention.md
      - guides/regions.md
      - guides/counts.md
      - guides/network.md
      - guides/port-r.md
  - Look it up:
      - reference/files.md
      - reference/input.md
      - reference/automatic.md
      - reference/methods.md
      - reference/terms.md
      - reference/states.md
      - reference/counts.md
      - reference/effects.md
      - reference/impact.md
      - reference/many-series.md
      - reference/plots.md
      - reference/command-line.md
      - reference/api.md
      - reference/docstrings.md
  - For users of R:
      - reference/r-setup.md
      - reference/r-exports.md
      - reference/r-arguments.md
  - Behind the scenes:
      - benchmarks.md
      - samplers.md
      - architecture.md
