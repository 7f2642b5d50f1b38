"""Exact arithmetic on FLINT polynomials. This layer knows no probability."""
