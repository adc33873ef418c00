site_name: attribrisk_py
site_description: What share of a disease would go if an exposure changed, and how sure are we?
strict: true
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, tables]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Tutorials:
      - index.md
      - tutorial-cohort.md
      - tutorial-burden.md
  - Studies:
      - studies.md
      - follow-up.md
      - burden.md
      - downloads.md
      - populations.md
      - tables.md
      - sparse-data.md
      - imputation.md
  - Asking and reporting:
      - formulas.md
      - targets.md
      - questions.md
      - causal.md
      - comparing.md
      - reports.md
      - warnings.md
      - reading.md
  - Tools:
      - command-line.md
      - files.md
      - from-r.md
      - reference.md
  - Evidence:
      - methods.md
      - validation.md
      - performance.md
  - Project:
      - upgrading.md
      - development.md
