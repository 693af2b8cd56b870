"""A seeded synthetic person who imagines movements, for demonstrations and tests."""

from rtbci.simulator.person import ClockErrors, Simulation, simulate

__all__ = ["ClockErrors", "Simulation", "simulate"]
