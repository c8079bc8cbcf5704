"""Starting values and bounds, found from the data."""
