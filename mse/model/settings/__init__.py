"""The schema of stock and model files."""
