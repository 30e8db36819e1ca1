# `make docs` builds the manual into site/.
site_name: brianmodels
site_description: Spike-frequency adaptation for Brian2
copyright: MIT licence
strict: true
use_directory_urls: false # so that the site also opens from a folder, with no server
hooks:
  - manual/hooks.py
watch:
  - figures

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/pulse
  palette:
    primary: custom
    accent: custom
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.tabs
    - navigation.top
    - search.highlight
    - toc.follow
extra_css:
  - style.css

markdown_extensions:
  - admonition
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      # GitHub's anchors, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format
            kwds: {mode: generic, tag: div}

plugins:
  - search:
      # It also splits at underscores and stops, so that "curve" finds fi_curve.
      separator: '[\s\-_.,:()\[\]`"/]+'
  - mkdocstrings:
      enabled: !ENV [MANUAL_API, true] # false makes a quick build, to check links
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            line_length: 80
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true

# A page that is not listed here joins the other pages of its folder.
nav:
  - Home:
      - index.md
      - installing.md
  - Tutorials:
      - tutorials/README.md
      - tutorials/adaptation.md
      - tutorials/fitting.md
      - tutorials/mnist.md
      - tutorials/your-network.md
      - tutorials/pytorch.md
      - tutorials/fpga.md
  - How-to:
      - how-to/README.md
      - One neuron:
          - how-to/models.md
          - how-to/protocols.md
          - how-to/measures.md
          - how-to/dynamics.md
          - how-to/your-own-model.md
          - how-to/notebooks.md
      - Recordings and fits:
          - how-to/recordings.md
          - how-to/features.md
          - how-to/fitting.md
          - how-to/likelihood.md
          - how-to/allen.md
      - Circuits and your own networks:
          - how-to/circuits.md
          - how-to/device.md
      - Learning by STDP:
          - how-to/network.md
          - how-to/network-data.md
          - how-to/network-experiments.md
          - how-to/convolutional.md
          - how-to/swat.md
      - Learning by gradient:
          - how-to/gradient.md
          - how-to/tasks.md
          - how-to/speech.md
          - how-to/events.md
          - how-to/memory-tasks.md
      - Hardware and long runs:
          - how-to/hardware.md
          - how-to/gpu.md
          - how-to/sweeps.md
          - how-to/figures.md
  - Reference:
      - Models:
          - reference/models/README.md
          - reference/models/operations.md
      - reference/commands.md
      - Python API:
          - reference/api/README.md
          - reference/api/brianmodels.md
          - reference/api/protocols.md
          - reference/api/allen_fits.md
          - reference/api/protocols.mnist.md
          - reference/api/brianmodels.gradient.md
          - reference/api/protocols.tasks.md
          - reference/api/figures.md
      - reference/backends.md
      - reference/files.md
      - reference/cost.md
  - Results:
      - results/README.md
      - results/network.md
      - results/comparison.md
      - results/tasks.md
      - results/memory.md
      - results/hardware.md
      - results/fits.md
      - results/performance.md
  - Gallery: figures/README.md
  - Development: development.md
