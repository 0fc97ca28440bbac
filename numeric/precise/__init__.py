"""The second, independent route: Taylor series at any precision."""
