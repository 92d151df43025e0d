name: skmnp
display_name: skmnp
categories: [Segmentation, Annotation]
contributions:
  commands:
    - id: skmnp.cut
      title: Cut objects out from strokes
      python_name: skmnp.napari._widget:CutWidget
    - id: skmnp.read
      title: Read a volume with its spacing
      python_name: skmnp.napari._files:get_reader
    - id: skmnp.write_labels
      title: Write labels with their geometry
      python_name: skmnp.napari._files:write_layer
  widgets:
    - command: skmnp.cut
      display_name: Cut
  menus:
    napari/layers/segment:
      - command: skmnp.cut
  readers:
    - command: skmnp.read
      filename_patterns: ["*.nii", "*.nii.gz", "*.nrrd", "*.nhdr", "*.dcm"]
  writers:
    - command: skmnp.write_labels
      display_name: labels with geometry
      layer_types: [labels]
      filename_extensions: [.nii.gz, .nii, .nrrd, .tif]
