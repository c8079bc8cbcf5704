"""The expected values of samples that are held row by row (Methot and Wetzel 2013, appendix A)."""
