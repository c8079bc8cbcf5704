"""The diagnostics: a file, or a small folder, for each."""
