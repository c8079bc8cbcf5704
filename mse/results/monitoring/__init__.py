"""Exceptional circumstances: the data that a procedure should meet, and those that it did."""
