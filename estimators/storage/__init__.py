"""A fit on disk."""

from estimators.storage.folder import check_destination, load_fit, save_fit

__all__ = ["check_destination", "load_fit", "save_fit"]
