"""Truths from stock files."""

from operating_models.simulated.stock import SimulatedStock

__all__ = ["SimulatedStock"]
