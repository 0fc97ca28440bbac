"""Periodic orbits and equilibria, their stability, and who can invade them."""
