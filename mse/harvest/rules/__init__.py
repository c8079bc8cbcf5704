"""The harvest rules."""
