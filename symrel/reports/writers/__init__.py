"""The blocks of a document, and the writers that turn them into LaTeX or into a web page."""
