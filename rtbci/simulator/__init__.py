"""A seeded synthetic person who imagines movements, for demonstrations and tests."""

from rtbci.simulator.person import Clock, Simulation, simulate

__all__ = ["Clock", "Simulation", "simulate"]
