"""The one owner of time: where a function of t switches, where it has a narrow feature, and whether it repeats."""
