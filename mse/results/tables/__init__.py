"""Metrics as tables for readers."""
