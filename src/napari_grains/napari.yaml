name: napari-grains
display_name: Grains
visibility: public
categories: [Measurement, Visualization, IO]
contributions:
  commands:
    - id: napari-grains.fit_diagram
      title: Fit diagram
      python_name: napari_grains.widgets.fit:FitDiagram
    - id: napari-grains.grain_growth
      title: Grain growth
      python_name: napari_grains.widgets.growth:GrainGrowth
    - id: napari-grains.inspect_grains
      title: Inspect grains
      python_name: napari_grains.widgets.inspect:InspectGrains
    - id: napari-grains.read
      title: Open grain maps, tables and results
      python_name: napari_grains.layers.plugin.opening:get_reader
    - id: napari-grains.write_labels
      title: Save a grain map, a diagram or a growth model
      python_name: napari_grains.layers.plugin.writing:write_labels
    - id: napari-grains.write_result
      title: Save the layers of a diagram or a growth model
      python_name: napari_grains.layers.plugin.writing:write_result
    - id: napari-grains.polycrystal
      title: Simulated 3D polycrystal
      python_name: napari_grains.layers.plugin.samples:polycrystal
    - id: napari-grains.growth
      title: Simulated grain growth
      python_name: napari_grains.layers.plugin.samples:growth
    - id: napari-grains.remounted
      title: Simulated grain growth, remounted for each scan
      python_name: napari_grains.layers.plugin.samples:remounted
    - id: napari-grains.section
      title: Simulated 2D map
      python_name: napari_grains.layers.plugin.samples:section
    - id: napari-grains.two_grains
      title: Two grains
      python_name: napari_grains.layers.plugin.samples:two_grains
  widgets:
    - command: napari-grains.fit_diagram
      display_name: Fit diagram
    - command: napari-grains.grain_growth
      display_name: Grain growth
    - command: napari-grains.inspect_grains
      display_name: Inspect grains
  menus:
    napari/layers/measure:
      - command: napari-grains.fit_diagram
    napari/layers/track:
      - command: napari-grains.grain_growth
    napari/layers/visualize:
      - command: napari-grains.inspect_grains
  readers:
    - command: napari-grains.read
      accepts_directories: true
      filename_patterns: ["*.tif", "*.tiff", "*.btf", "*.h5", "*.hdf5", "*.hdf", "*.dream3d", "*.mat", "*.npy", "*.zarr", "*.tesr", "*.vti", "*.csv", "*.tsv", "*.txt", "*.dat", "*.gff", "*.ang", "*.ctf", "*.h5oina", "*.oh5", "*.cpr", "*.crc", "*.inl", "*.out", "*.map", "*.ubi", "*.vtk", "*.npz", "*.png", "*.grains"]
  writers:
    - command: napari-grains.write_labels
      display_name: grains, with their scale
      layer_types: [labels]
      filename_extensions: [.tif, .tiff, .grains, .zarr, .vti, .tesr, .inp]
    - command: napari-grains.write_result
      display_name: diagram or growth model
      layer_types: ["labels+", "points*", "tracks*"]
      filename_extensions: [.grains]
  sample_data:
    - key: polycrystal
      display_name: Polycrystal, 3D (simulated)
      command: napari-grains.polycrystal
    - key: growth
      display_name: Grain growth, 3D and time (simulated)
      command: napari-grains.growth
    - key: remounted
      display_name: Grain growth, remounted scans (simulated)
      command: napari-grains.remounted
    - key: section
      display_name: Grain map, 2D (simulated)
      command: napari-grains.section
    - key: two_grains
      display_name: Two grains (the paper's example)
      command: napari-grains.two_grains
