"""Claims, the search for counterexamples, and verdicts."""
