"""Expressions as text in the model file's syntax, and as LaTeX."""
