"""Whether a fit can be trusted: its report, and the checks of `mse diagnose`."""
