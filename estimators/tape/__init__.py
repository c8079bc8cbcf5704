"""Exact gradients: array expressions recorded once and replayed by Numba kernels."""
