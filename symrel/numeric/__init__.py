"""Numbers from formulas: floats with a running error estimate, and Arb balls where those fail."""
