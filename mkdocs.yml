site_name: repflow
site_description: From a BIDS dataset to a report of its representational geometry
theme: {name: readthedocs}
use_directory_urls: false
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            show_source: false
            show_root_heading: true
            members_order: source

nav:
  - index.md
  - Start:
      - tutorial.md
      - your-data.md
      - notebook.md
      - other-tools.md
  - Results:
      - findings.md
      - outputs.md
      - papers.md
  - Running:
      - options.md
      - workflow.md
      - performance.md
      - upgrading.md
  - Methods:
      - preprocess.md
      - glm.md
      - surface.md
      - distances.md
      - pcm.md
      - maps.md
      - trials.md
      - contexts.md
      - sequences.md
      - tuning.md
      - positional.md
      - univariate.md
      - behaviour.md
      - chunks.md
      - spikes.md
      - statistics.md
      - power.md
      - simulate.md
  - Reference:
      - library.md
      - api.md
      - glossary.md
      - development.md
