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
  - Start: [index.md, tutorial.md, primaries.md, report.md, keep.md]
  - Your data: [field-data.md, 3d.md, site-surveys.md, sections.md, land.md, ocean-bottom.md, elastic.md, segy.md, bad-traces.md]
  - Deciding: [choosing.md, tuning.md, scores.md, performance.md]
  - Methods: [srme.md, shallow-water.md, radon.md, virtual.md, iss.md, mme.md, signature.md, imaging.md, modelling.md]
  - Running: [flows.md, madagascar.md, cluster.md]
  - Programming: [python.md, operators.md, steps.md, design.md]
  - Look up: [reference.md, conventions.md, glossary.md, bibliography.md]
