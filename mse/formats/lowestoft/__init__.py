"""The reader of Lowestoft (ICES working-group) files."""
