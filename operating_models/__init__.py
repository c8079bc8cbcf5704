"""The truth: population dynamics, and the sampling of pseudo-data."""
