"""The posterior of a fit."""
