"""Figures fit for a paper."""

# Here, so that the command line can check a file name without loading matplotlib.
PICTURE_SUFFIXES = (".png", ".pdf", ".svg")
