"""Fits side by side, and what can and cannot be compared between them."""
