"""Hindcast cross-validation: how well each peel predicts the data of the year after it."""
