name: napari-hdrtone
display_name: HDR Tone
categories: [Image Processing, Visualization, IO]
contributions:
  commands:
    - id: napari-hdrtone.read
      title: Read an HDR file
      python_name: napari_hdrtone.plugin.files.reader:get_reader
    - id: napari-hdrtone.write
      title: Save an image layer
      python_name: napari_hdrtone.plugin.files.writer:write_layer
    - id: napari-hdrtone.write_16
      title: Save an image layer in 16 bits
      python_name: napari_hdrtone.plugin.files.writer:write_layer_16
    - id: napari-hdrtone.write_channels
      title: Save image layers as channels
      python_name: napari_hdrtone.plugin.files.writer:write_channels
    - id: napari-hdrtone.tone_mapping
      title: Tone mapping
      python_name: napari_hdrtone.plugin.widgets:tone_mapping
    - id: napari-hdrtone.open_widget
      title: Open HDR files
      python_name: napari_hdrtone.plugin.widgets:open_files
    - id: napari-hdrtone.tonemap_auto
      title: Tone-map automatically
      python_name: napari_hdrtone.plugin.widgets:tonemap_auto
    - id: napari-hdrtone.tonemap_laplacian
      title: Local Laplacian
      python_name: napari_hdrtone.plugin.widgets:tonemap_laplacian
    - id: napari-hdrtone.tonemap_stretch
      title: Stretch
      python_name: napari_hdrtone.plugin.widgets:tonemap_stretch
    - id: napari-hdrtone.tonemap_curve
      title: Tone curve
      python_name: napari_hdrtone.plugin.widgets:tonemap_curve
    - id: napari-hdrtone.tonemap_windowed
      title: Linear windows
      python_name: napari_hdrtone.plugin.widgets:tonemap_windowed
    - id: napari-hdrtone.tonemap_retinex
      title: Retinex
      python_name: napari_hdrtone.plugin.widgets:tonemap_retinex
    - id: napari-hdrtone.tonemap_lne
      title: Gain map (LNE)
      python_name: napari_hdrtone.plugin.widgets:tonemap_lne
    - id: napari-hdrtone.tonemap_mantiuk
      title: Mantiuk
      python_name: napari_hdrtone.plugin.widgets:tonemap_mantiuk
    - id: napari-hdrtone.tonemap_reinhard
      title: Reinhard
      python_name: napari_hdrtone.plugin.widgets:tonemap_reinhard
    - id: napari-hdrtone.tonemap_view
      title: View
      python_name: napari_hdrtone.plugin.widgets:tonemap_view
    - id: napari-hdrtone.tonemap_drago
      title: Drago
      python_name: napari_hdrtone.plugin.widgets:tonemap_drago
    - id: napari-hdrtone.tonemap_durand
      title: Durand
      python_name: napari_hdrtone.plugin.widgets:tonemap_durand
    - id: napari-hdrtone.tonemap_fattal
      title: Fattal
      python_name: napari_hdrtone.plugin.widgets:tonemap_fattal
    - id: napari-hdrtone.enhance_windowed
      title: Enhance (linear windows)
      python_name: napari_hdrtone.plugin.widgets:enhance_windowed
    - id: napari-hdrtone.enhance_lne
      title: Enhance (gain map)
      python_name: napari_hdrtone.plugin.widgets:enhance_lne
    - id: napari-hdrtone.expand_highlights
      title: Expand to HDR
      python_name: napari_hdrtone.plugin.widgets:expand_highlights
    - id: napari-hdrtone.expand_windowed
      title: Expand (linear windows)
      python_name: napari_hdrtone.plugin.widgets:expand_windowed
    - id: napari-hdrtone.fuse
      title: Fuse a bracket
      python_name: napari_hdrtone.plugin.widgets:fuse
    - id: napari-hdrtone.merge
      title: Merge a bracket to HDR
      python_name: napari_hdrtone.plugin.widgets:merge
    - id: napari-hdrtone.align
      title: Align a bracket
      python_name: napari_hdrtone.plugin.widgets:align
    - id: napari-hdrtone.compare
      title: Compare tone mappers
      python_name: napari_hdrtone.plugin.widgets:compare
    - id: napari-hdrtone.inspect
      title: Inspect
      python_name: napari_hdrtone.plugin.widgets:inspect
    - id: napari-hdrtone.correct_bleaching
      title: Correct bleaching
      python_name: napari_hdrtone.plugin.widgets:correct_bleaching
    - id: napari-hdrtone.batch
      title: Batch
      python_name: napari_hdrtone.plugin.widgets:batch
    - id: napari-hdrtone.sample_courtyard
      title: Courtyard (HDR)
      python_name: napari_hdrtone.plugin.samples:courtyard
    - id: napari-hdrtone.sample_interior
      title: Hotel room (HDR)
      python_name: napari_hdrtone.plugin.samples:interior
    - id: napari-hdrtone.sample_sunrise
      title: Sunrise (HDR)
      python_name: napari_hdrtone.plugin.samples:sunrise
    - id: napari-hdrtone.sample_dark_photo
      title: Dark photo
      python_name: napari_hdrtone.plugin.samples:dark_photo
    - id: napari-hdrtone.sample_moving_bracket
      title: Bracket with motion (synthetic)
      python_name: napari_hdrtone.plugin.samples:moving_bracket
    - id: napari-hdrtone.sample_neuron_exposures
      title: Three exposures of a neuron (synthetic 12-bit)
      python_name: napari_hdrtone.plugin.samples:neuron_exposures
    - id: napari-hdrtone.sample_fading_cells
      title: Fading cells (synthetic 12-bit stack)
      python_name: napari_hdrtone.plugin.samples:fading_cells
    - id: napari-hdrtone.sample_deep_tissue
      title: Deep tissue (synthetic volume)
      python_name: napari_hdrtone.plugin.samples:deep_tissue
    - id: napari-hdrtone.sample_control_and_treated
      title: Control and treated cells (two synthetic stacks)
      python_name: napari_hdrtone.plugin.samples:control_and_treated

  # napari chooses a reader by suffix alone, so TIFF, PNG and JPEG are left to its own;
  # the "Open HDR files" widget opens those.
  readers:
    - command: napari-hdrtone.read
      accepts_directories: false
      filename_patterns: [
        "*.hdr", "*.pic", "*.rgbe", "*.xyze", "*.exr", "*.sxr", "*.pfm",
        "*.fits", "*.fit", "*.fts", "*.fz",
        "*.fits.gz", "*.fit.gz", "*.fts.gz", "*.fits.bz2", "*.fit.bz2", "*.fts.bz2",
        "*.avif", "*.jxl", "*.jxr", "*.wdp", "*.hdp", "*.heic", "*.heif", "*.hif",
        "*.dng", "*.3fr", "*.arw", "*.cr2", "*.cr3", "*.crw", "*.erf", "*.iiq", "*.mrw",
        "*.nef", "*.nrw", "*.orf", "*.pef", "*.raf", "*.rw2", "*.rwl", "*.sr2", "*.srw",
        "*.dcr", "*.fff", "*.kdc", "*.mef", "*.mos", "*.raw", "*.srf",
      ]

  writers:
    - command: napari-hdrtone.write
      display_name: OpenEXR
      layer_types: [image]
      filename_extensions: [.exr]
    - command: napari-hdrtone.write
      display_name: Radiance
      layer_types: [image]
      filename_extensions: [.hdr, .pic, .rgbe]
    - command: napari-hdrtone.write
      display_name: PFM
      layer_types: [image]
      filename_extensions: [.pfm]
    - command: napari-hdrtone.write
      display_name: TIFF
      layer_types: [image]
      filename_extensions: [.tif, .tiff]
    - command: napari-hdrtone.write
      display_name: PNG
      layer_types: [image]
      filename_extensions: [.png]
    - command: napari-hdrtone.write_16
      display_name: 16-bit PNG
      layer_types: [image]
      filename_extensions: [.png]
    - command: napari-hdrtone.write
      display_name: JPEG
      layer_types: [image]
      filename_extensions: [.jpg, .jpeg]
    - command: napari-hdrtone.write
      display_name: AVIF
      layer_types: [image]
      filename_extensions: [.avif]
    - command: napari-hdrtone.write
      display_name: WebP, BMP, TGA or PPM
      layer_types: [image]
      filename_extensions: [.webp, .bmp, .tga, .ppm]
    - command: napari-hdrtone.write
      display_name: FITS
      layer_types: [image]
      filename_extensions: [.fits, .fit, .fts]
    - command: napari-hdrtone.write_channels
      display_name: OME-TIFF
      layer_types: [image+]
      filename_extensions: [.ome.tif, .ome.tiff]
    - command: napari-hdrtone.write_channels
      display_name: OME-Zarr
      layer_types: [image+]
      filename_extensions: [.ome.zarr]

  # napari lists these flat and in this order: what a newcomer needs, and then job by job.
  widgets:
    - command: napari-hdrtone.tone_mapping
      display_name: Tone mapping
    - command: napari-hdrtone.open_widget
      display_name: Open HDR files
    - command: napari-hdrtone.compare
      display_name: Compare tone mappers
    - command: napari-hdrtone.inspect
      display_name: Inspect
    - command: napari-hdrtone.correct_bleaching
      display_name: Correct bleaching
    - command: napari-hdrtone.batch
      display_name: Batch
    # Brackets
    - command: napari-hdrtone.fuse
      display_name: Fuse a bracket
    - command: napari-hdrtone.merge
      display_name: Merge a bracket to HDR
    - command: napari-hdrtone.align
      display_name: Align a bracket
    # Ordinary photos
    - command: napari-hdrtone.enhance_windowed
      display_name: Enhance (linear windows)
    - command: napari-hdrtone.enhance_lne
      display_name: Enhance (gain map)
    - command: napari-hdrtone.expand_highlights
      display_name: Expand to HDR
    - command: napari-hdrtone.expand_windowed
      display_name: Expand (linear windows)
    # One tone mapper each
    - command: napari-hdrtone.tonemap_auto
      display_name: Tone-map automatically
    - command: napari-hdrtone.tonemap_laplacian
      display_name: Local Laplacian
    - command: napari-hdrtone.tonemap_stretch
      display_name: Stretch
    - command: napari-hdrtone.tonemap_curve
      display_name: Tone curve
    - command: napari-hdrtone.tonemap_windowed
      display_name: Linear windows
    - command: napari-hdrtone.tonemap_retinex
      display_name: Retinex
    - command: napari-hdrtone.tonemap_lne
      display_name: Gain map (LNE)
    - command: napari-hdrtone.tonemap_mantiuk
      display_name: Mantiuk
    - command: napari-hdrtone.tonemap_reinhard
      display_name: Reinhard
    - command: napari-hdrtone.tonemap_view
      display_name: View
    - command: napari-hdrtone.tonemap_drago
      display_name: Drago
    - command: napari-hdrtone.tonemap_durand
      display_name: Durand
    - command: napari-hdrtone.tonemap_fattal
      display_name: Fattal

  sample_data:
    - command: napari-hdrtone.sample_courtyard
      key: courtyard
      display_name: Courtyard (HDR)
    - command: napari-hdrtone.sample_interior
      key: interior
      display_name: Hotel room (HDR)
    - command: napari-hdrtone.sample_sunrise
      key: sunrise
      display_name: Sunrise (HDR)
    - command: napari-hdrtone.sample_dark_photo
      key: dark_photo
      display_name: Dark photo
    - command: napari-hdrtone.sample_moving_bracket
      key: moving_bracket
      display_name: Bracket with motion (synthetic)
    - command: napari-hdrtone.sample_neuron_exposures
      key: neuron_exposures
      display_name: Three exposures of a neuron (synthetic 12-bit)
    - command: napari-hdrtone.sample_fading_cells
      key: fading_cells
      display_name: Fading cells (synthetic 12-bit stack)
    - command: napari-hdrtone.sample_deep_tissue
      key: deep_tissue
      display_name: Deep tissue (synthetic volume)
    - command: napari-hdrtone.sample_control_and_treated
      key: control_and_treated
      display_name: Control and treated cells (two synthetic stacks)

  menus:
    napari/file/io_utilities:
      - command: napari-hdrtone.open_widget
      - command: napari-hdrtone.batch
    napari/layers/visualize:
      - {command: napari-hdrtone.tone_mapping, group: hdrtone_1}
      - {command: napari-hdrtone.compare, group: hdrtone_1}
      - {submenu: napari-hdrtone/tone_mappers, group: hdrtone_2}
    napari-hdrtone/tone_mappers:
      - {command: napari-hdrtone.tonemap_auto, group: 1_general}
      - {command: napari-hdrtone.tonemap_laplacian, group: 1_general}
      - {command: napari-hdrtone.tonemap_stretch, group: 1_general}
      - {command: napari-hdrtone.tonemap_view, group: 1_general}
      - {command: napari-hdrtone.tonemap_curve, group: 2_papers}
      - {command: napari-hdrtone.tonemap_windowed, group: 2_papers}
      - {command: napari-hdrtone.tonemap_retinex, group: 2_papers}
      - {command: napari-hdrtone.tonemap_lne, group: 2_papers}
      - {command: napari-hdrtone.tonemap_mantiuk, group: 3_classics}
      - {command: napari-hdrtone.tonemap_reinhard, group: 3_classics}
      - {command: napari-hdrtone.tonemap_drago, group: 3_classics}
      - {command: napari-hdrtone.tonemap_durand, group: 3_classics}
      - {command: napari-hdrtone.tonemap_fattal, group: 3_classics}
    napari/layers/filter:
      - {command: napari-hdrtone.enhance_windowed, group: hdrtone_1}
      - {command: napari-hdrtone.enhance_lne, group: hdrtone_1}
      - {command: napari-hdrtone.expand_highlights, group: hdrtone_2}
      - {command: napari-hdrtone.expand_windowed, group: hdrtone_2}
      - {command: napari-hdrtone.fuse, group: hdrtone_3}
      - {command: napari-hdrtone.merge, group: hdrtone_3}
      - {command: napari-hdrtone.correct_bleaching, group: hdrtone_4}
    napari/layers/register:
      - command: napari-hdrtone.align
    napari/layers/measure:
      - command: napari-hdrtone.inspect

  submenus:
    - id: napari-hdrtone/tone_mappers
      label: One tone mapper (HDR Tone)
