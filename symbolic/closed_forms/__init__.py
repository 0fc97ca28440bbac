"""Flows, maps, periodic solutions and thresholds, derived from the structure of the equations."""
