"""Studies, the annual loop, random streams and the parallel sweep."""
