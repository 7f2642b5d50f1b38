"""What a measure returns: Formula, Duration, and the Derivation behind them."""
