"""The reasons to doubt a fit."""
