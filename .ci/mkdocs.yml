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
  - index.md
  - Start:
      - tutorial.md
      - verdict.md
      - problem.md
  - Ask:
      - norms.md
      - structures.md
      - certificates.md
      - solvers.md
      - large.md
  - Use:
      - files.md
      - plots.md
      - pipelines.md
  - Look up:
      - api.md
      - reference.md
      - limits.md
      - performance.md
  - Background:
      - paper.md
      - method.md
      - architecture.md
