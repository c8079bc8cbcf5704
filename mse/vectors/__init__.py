"""Loops and functions for kernels, written so that they run in vectors."""
