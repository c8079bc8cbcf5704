"""Harvest rules, the short projection and reference points."""
