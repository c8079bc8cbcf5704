"""The rates and predictions that follow from a model."""
