"""One measure over a grid of parameter values."""
