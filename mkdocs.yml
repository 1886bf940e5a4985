site_name: stagger-pyomo
site_description: Inventory staggering on Pyomo, with exact peaks and proven lower bounds

theme:
  name: material
  font: false  # The site loads nothing from other hosts.
  icon:
    logo: material/warehouse
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
      toggle: {icon: material/weather-night, name: Switch to dark}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
      toggle: {icon: material/weather-sunny, name: Switch to light}
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight

extra_css: [assets/site.css]
exclude_docs: /tools/
watch: [stagger_pyomo]

hooks:
  - docs/tools/commands.py
  - docs/tools/formulas.py
  - docs/tools/linked_files.py

plugins:
  - search:
      separator: '[\s\-_.,:()=/]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters:  # What the reference shows of a type is public, so its inner members are left out.
              - "!^(_|why_)|summary$"
              - "!^(check|compile|resolved|to_record|counting|noting|times|unit|weights)$"
              - "!^(by_interval|clock|restrictions|figures|has_times)$"
            show_attribute_values: false
            show_if_no_docstring: true
            heading_level: 3
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}

markdown_extensions:
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # As on GitHub.

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - For planners:
      - Tutorial: tutorials/planner.md
      - Schedule on real dates: schedule.md
      - Replay a calendar: replay.md
      - Add rules: rules.md
      - Read a table: input.md
      - Use units and dates: time.md
      - Start from a log: logs.md
  - For researchers:
      - Getting started: getting-started.md
      - Tutorial: tutorials/researcher.md
      - A tour of the paper: tutorials/paper-tour.md
      - Change a model: changing-a-model.md
      - Models and their files: export.md
      - Swap back ends: solvers.md
      - Plug in your own: plugins.md
      - Run experiments: experiments.md
      - Steady plans:
          - Choose a method: methods.md
          - Let intervals give: intervals.md
          - Date a plan: calendar.md
  - Reference:
      - Commands: reference/commands.md
      - Files, JSON and plots: output.md
      - Python:
          - What is public: api.md
          - Functions: reference/functions.md
          - Types and errors: reference/types.md
          - Plots: reference/plotting.md
          - Model factories: reference/formulations.md
          - The paper's stages: reference/paper.md
      - Formulations:
          - staggering: formulations/staggering.md
          - time-indexed: formulations/time-indexed.md
          - arrivals: formulations/arrivals.md
          - intervals: formulations/intervals.md
          - schedule: formulations/schedule.md
          - continuous: formulations/continuous.md
          - configuration-lp: formulations/configuration-lp.md
          - loads: formulations/loads.md
          - makespan: formulations/makespan.md
          - peak-ip: formulations/peak-ip.md
          - reduced-peak-ip: formulations/reduced-peak-ip.md
      - Proofs and internals:
          - Lower bounds: bounds.md
          - The peak of a plan: evaluation.md
          - The paper, and our departures: paper.md
          - Architecture: architecture.md
      - Benchmarks: benchmarks.md
      - Glossary: glossary.md
