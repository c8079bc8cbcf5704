"""Growth, selectivity, recruitment, mortality, and per-recruit sums."""
