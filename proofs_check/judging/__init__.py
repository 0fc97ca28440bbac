"""Whether a statement holds at one point of the search box."""
