"""Integrators, periodic orbits, multipliers, critical values and sweeps."""
