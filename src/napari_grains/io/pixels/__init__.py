"""Scans with a row for each pixel, from any format, and the one way from them to grains."""
