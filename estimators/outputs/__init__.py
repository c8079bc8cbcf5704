"""What follows from a model at its estimates: arrays, tables and warnings."""
