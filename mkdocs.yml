# `make docs` builds the manual into site/ with Zensical, which reads this format.
site_name: differo
use_directory_urls: false
docs_dir: build/manual

theme:
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            extensions: [docs/site/signatures.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            docstring_section_style: list

nav:
  - Start:
      - README.md
      - docs/tutorial.md
      - docs/how-it-works.md
      - docs/other-tools.md
  - Guides:
      - docs/spaces.md
      - docs/parallel.md
      - docs/ask-tell.md
      - docs/fitting.md
      - docs/noise.md
      - docs/objectives.md
      - docs/simulators.md
      - docs/report.md
      - docs/from-scipy.md
      - docs/integrations.md
  - Algorithms:
      - docs/algorithms.md
      - docs/auto.md
      - docs/benchmarks.md
      - docs/experiments.md
      - The papers:
          - docs/papers/dpde.md
          - docs/papers/adapss-jade.md
          - docs/papers/dmss-de-pap.md
          - docs/papers/mide.md
          - docs/papers/emde.md
  - Reference:
      - docs/api.md
      - docs/reference.md
      - docs/study.md
      - docs/command-line.md
      - docs/formats.md
  - Maintaining:
      - docs/architecture.md
      - tests/compatibility/README.md
