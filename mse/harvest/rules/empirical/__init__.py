"""Rules that follow an index or a mean length. docs/data-limited.md gives their sources."""
