"""Arguments that prove a claim for every parameter value in its box that meets its hypotheses."""
