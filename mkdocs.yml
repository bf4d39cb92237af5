site_name: voltrack
theme: readthedocs
strict: true
use_directory_urls: false
hooks: [docs/root_pages.py]
exclude_docs: "*.py\n__pycache__"
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - Tutorials: [tutorials/quant.md, tutorials/portfolio.md, tutorials/engineer.md, tutorials/analyst.md]
  - Python and files: [library.md, reference.md, commands.md, files.md, calendar.md, portfolios.md]
  - Kafka: [service.md, messages.md, connecting.md, state.md, metrics.md, alerts.md, dashboards.md, deployment.md]
  - Evidence: [methods.md, accuracy.md, papers.md, performance.md]
  - The project: [contributing.md, development.md, formats.md]
