"""The tables of a model file, each from its part of the control file."""
