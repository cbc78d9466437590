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
      - data.md
      - streets.md
      - countries.md
      - planning.md
      - capacities.md
      - scenarios.md
      - reports.md
      - solvers.md
      - changing-models.md
      - recipes.md
      - studies.md
      - own-models.md
      - trade-offs.md
      - scale.md
      - compiling.md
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
          - reference/showing.md
          - reference/algorithms.md
          - reference/operators.md
          - reference/extending.md
          - reference/errors.md
  - Benchmarks:
      - Summary and method: benchmarks.md
      - Your own models: benchmarks/own-models.md
      - Networks and other own models: benchmarks/networks.md
      - Scenarios, phases and reasons: benchmarks/studies.md
      - A whole country: benchmarks/countries.md
      - Beside the plain MIP: benchmarks/versus-mip.md
      - Beside spopt: benchmarks/spopt.md
      - p-median and fixed charge: benchmarks/p-median.md
      - p-center: benchmarks/p-center.md
      - MSCP: benchmarks/mscp.md
      - Set covers: benchmarks/set-covers.md
      - Capacities: benchmarks/capacities.md
      - Changed models: benchmarks/changed.md
      - Market share, attendance, expected cover and dispersion: benchmarks/questions.md
      - LTCFLP: benchmarks/ltcflp.md
      - TCLP: benchmarks/tclp.md
      - pNCPCR: benchmarks/pncpcr.md
      - Area coverage: benchmarks/area.md
      - Streets: benchmarks/streets.md
      - Time limits: benchmarks/time-limits.md
      - The first run: benchmarks/startup.md
      - Files and reports: benchmarks/general.md
  - Internals:
      - internals/algorithms.md
      - internals/general-models.md
      - internals/solver-checks.md
      - architecture.md
      - repository/CONTRIBUTING.md
