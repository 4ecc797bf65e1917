"""Figures, movies and scripts of what the viewer shows."""
