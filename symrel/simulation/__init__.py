"""Monte Carlo estimates from the models' rules, sharing nothing with the derivations."""

from symrel.simulation.measures import Simulation, simulate

__all__ = ["Simulation", "simulate"]
