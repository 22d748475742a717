"""The problem, the stages that are run on it, and the object that users hold."""

from femllg.simulation.simulation import Simulation

__all__ = ["Simulation"]
