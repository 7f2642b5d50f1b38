"""One expression as SymPy, LaTeX, source code or a plot."""
