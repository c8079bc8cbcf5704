"""Truths from fits."""

from operating_models.conditioned.stock import ConditionedStock

__all__ = ["ConditionedStock"]
