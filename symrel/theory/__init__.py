"""The mathematics: every model is a Markov renewal process, and one equation serves them all."""
