"""A study file, and the operating models and procedures that are built from it."""
