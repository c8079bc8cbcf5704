"""A fit's catch options, and its stock projected under a rule."""
