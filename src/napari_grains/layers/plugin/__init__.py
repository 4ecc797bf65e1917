"""The reader, the writers and the sample data that napari calls."""
