"""Running the replicates of a study in parallel, here or on a cluster."""
