"""Yearly series of landings, abundance and mean length, taken from data with no model."""
