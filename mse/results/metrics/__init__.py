"""Performance metrics, with their Monte Carlo errors."""
