"""The model description that a truth and an estimator share."""
