"""The result store, metrics, figures and reports."""
