"""Observations, and the readers that produce them."""
