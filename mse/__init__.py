"""Simulation testing and management strategy evaluation of fisheries."""
