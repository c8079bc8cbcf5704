"""Built-in stocks, models and studies, and scripts that use the Python API."""
