site_name: flowbci
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]
plugins:
  - search
markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: {permalink: true}
nav:
  - Start:
      - index.md
      - tutorial.md
      - editor.md
      - screen.md
      - holds.md
      - timing.md
      - concepts.md
      - tasks.md
  - Guides:
      - live.md
      - outputs.md
      - sources.md
      - labels.md
      - experiments.md
      - neurofeedback.md
      - cursor.md
      - phase.md
      - openvibe.md
      - openvibe-scripts.md
      - evaluation.md
      - studies.md
      - blinding.md
      - guard.md
      - pools.md
      - bids.md
      - networks.md
      - language.md
      - python.md
      - writing-nodes.md
  - Decoders:
      - systems/cvep.md
      - systems/direction-erp.md
      - systems/emg-force.md
      - systems/emg-gestures.md
      - systems/erp.md
      - systems/graz-mi.md
      - systems/mi-best.md
      - systems/p300-async.md
      - systems/p300-best.md
      - systems/p300-speller.md
      - systems/p300-vote.md
      - systems/ssvep.md
      - systems/vane-knn.md
  - Reference:
      - nodes.md
      - openvibe-nodes.md
      - command-line.md
      - api.md
      - file-formats.md
      - limits.md
      - benchmarks.md
      - architecture.md
