"""The files of a Stock Synthesis folder as plain values. Start from `model.read_model`."""
