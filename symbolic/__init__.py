"""The model, its file reader, closed forms, linearisation, LaTeX and source generation."""
