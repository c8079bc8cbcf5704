"""The data that are taken from a truth."""
