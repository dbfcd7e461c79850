site_name: nearsing
docs_dir: ../docs
site_dir: ../build/site
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            docstring_style: numpy
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
            filters: ["!^_"]
nav:
  - Tutorial: index.md
  - verdict.md
  - tolerances.md
  - problem.md
  - certificates.md
  - solvers.md
  - files.md
  - tools.md
  - api.md
  - performance.md
  - paper.md
  - method.md
  - architecture.md
  - changelog.md
