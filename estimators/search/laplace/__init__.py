"""Integrating out random effects by Laplace's method (Kristensen et al. 2016)."""
