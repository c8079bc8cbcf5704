"""The Pella-Tomlinson surplus-production model. docs/data-limited.md gives its equations."""
