"""The files of EBSD systems. Each module reads one format, and returns a `PixelScan`."""
