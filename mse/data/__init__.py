"""What an estimator may know."""
