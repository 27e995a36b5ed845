site_name: demultiple
site_description: Predict and remove seismic multiples from the data alone
site_dir: build/site
use_directory_urls: false # so that the pages also open from a disk
hooks: [site_scons/site_pages.py]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight, { toc: { permalink: true } }]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [api]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            members: false
            heading_level: 3

# A page in docs/ that is not listed here is added under More.
nav:
  - Start: [index.md, tutorial.md, primaries.md, keep.md, report.md, scores.md]
  - Your data: [field-data.md, segy.md, bad-traces.md, signature.md, 3d.md]
  - Surface multiples: [srme.md, shallow-water.md, ocean-bottom.md, radon.md, elastic.md]
  - Internal multiples: [choosing.md, iss.md, virtual.md, mme.md, imaging.md]
  - Running: [flows.md, madagascar.md, cluster.md, performance.md, modelling.md]
  - Look up: [conventions.md, reference.md, python.md, operators.md, steps.md, glossary.md, bibliography.md, design.md]
