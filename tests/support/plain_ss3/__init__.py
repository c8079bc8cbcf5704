"""Stock Synthesis 3.30's equations in plain loops. Only the files' values come from the product."""
