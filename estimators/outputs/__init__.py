"""What follows from a model at its estimates: arrays and tables."""
