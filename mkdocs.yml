site_name: napari-hdrtone
site_description: Open, tone-map, enhance and fuse high dynamic range images in napari
site_dir: build/site
strict: true
use_directory_urls: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # nothing is fetched from elsewhere
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search

nav:
  - Start: index.md
  - Begin: [tour.md, choosing.md, viewer.md]
  - Tone mapping:
      [laplacian.md, mantiuk.md, curve.md, windowed.md, retinex.md, lne.md, classics.md, display.md]
  - Renders: [shots.md, view.md]
  - Photos: [enhance.md, expand.md]
  - Brackets: [fuse.md, merge.md, counts.md, align.md]
  - Measured data: [science.md, figures.md, stretch.md, even.md]
  - Your data: [input.md, formats.md, scientific-formats.md, stacks.md]
  - Scripts: [python.md, reference.md, command.md, batches.md]
  - Measurements: [quality.md, performance.md]
  - changelog.md
  - contributing.md
