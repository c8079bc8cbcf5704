"""Cohorts, projections and equilibria where there are seasons, areas or several stocks."""
