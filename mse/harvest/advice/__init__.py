"""The quota and the reference points of a fit."""
