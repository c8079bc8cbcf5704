"""The data file. Fleets, seasons, areas and sexes count from 1, and ages from 0."""
