site_name: hybraid
theme: readthedocs
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - conventions.md
  - devices.md
  - observables.md
  - prediction.md
  - theory.md
  - gates.md
  - circuits.md
  - many-body.md
  - backend.md
  - stepping.md
  - plotting.md
  - production.md
  - spec-files.md
  - result-files.md
  - validation.md
  - performance.md
  - api.md
  - architecture.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
