site_name: pyomo-facloc
site_description: Facility location as Pyomo models that any MIP solver or pymoo heuristic solves
use_directory_urls: false  # so that the pages also open from a folder

theme:
  name: material
  font: false  # so that the site loads nothing from elsewhere
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]
extra_css: [styles/manual.css]
hooks: [tools/mkdocs_hooks.py]

# With --strict, each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            members: false  # each page names the members that are public
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            line_length: 88

nav:
  - Start:
      - index.md
      - tutorial.md
      - models.md
  - How to:
      - Data:
          - data.md
          - streets.md
          - countries.md
      - Plans:
          - planning.md
          - capacities.md
          - scenarios.md
          - trade-offs.md
          - reports.md
      - Solving:
          - solvers.md
          - scale.md
          - compiling.md
      - Modelling:
          - changing-models.md
          - recipes.md
          - own-models.md
      - Research and teaching:
          - heuristics.md
          - experiments.md
          - teaching.md
  - Models:
      - p-median.md
      - p-center.md
      - mscp.md
      - lscp.md
      - fixed-charge.md
      - expected-cover.md
      - attendance.md
      - market-share.md
      - p-dispersion.md
      - ltcflp.md
      - tclp.md
      - pncpcr.md
      - area.md
      - network.md
  - Reference:
      - api.md
      - command-line.md
      - glossary.md
      - repository/CHANGELOG.md
      - From the docstrings:
          - reference/data.md
          - reference/models.md
          - reference/solving.md
          - reference/results.md
          - reference/heuristics.md
          - reference/extending.md
  - Benchmarks:
      - Summary and method: benchmarks.md
      - Beside spopt and the plain MIP: benchmarks/rivals.md
      - p-median and fixed charge: benchmarks/p-median.md
      - p-center and covering: benchmarks/covering.md
      - Capacities: benchmarks/capacities.md
      - Market share, attendance, expected cover and dispersion: benchmarks/questions.md
      - LTCFLP, TCLP, pNCPCR and area coverage: benchmarks/papers.md
      - Your own and changed models: benchmarks/own-models.md
      - Networks: benchmarks/networks.md
      - Scenarios, phases and reasons: benchmarks/studies.md
      - A whole country: benchmarks/countries.md
      - Streets: benchmarks/streets.md
      - Time limits and the first run: benchmarks/time-limits.md
      - Files and reports: benchmarks/general.md
  - Internals:
      - internals/algorithms.md
      - internals/general-models.md
      - internals/solver-checks.md
      - architecture.md
      - repository/CONTRIBUTING.md
