"""The figures of a study, and the style of all figures."""
