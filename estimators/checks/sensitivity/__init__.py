"""The sensitivity of a fit to small changes."""
