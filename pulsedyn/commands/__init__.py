"""One function for each command, and its typed result."""
