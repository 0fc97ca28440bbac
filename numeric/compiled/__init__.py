"""The fast route: a generated numba kernel for each model, under one compiled stepping loop."""
