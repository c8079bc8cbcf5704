"""The observations other than the catch: indices, discards, compositions and sizes."""
