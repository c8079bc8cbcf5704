"""The control file: options, and the lines of the parameters."""
