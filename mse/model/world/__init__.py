"""Seasons, areas and stocks: the rates of each, composed into one world."""
