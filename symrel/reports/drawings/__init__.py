"""Pictures as plain geometry, which `tikz` and `svg` write out."""
