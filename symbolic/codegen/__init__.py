"""Python source generated from expressions, and the arithmetics that run it."""
