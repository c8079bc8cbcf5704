"""The Zarr store of a study, and its folder."""
