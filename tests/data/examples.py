"""Small data sets made up for the tests of the readers, and an exact comparison."""

import dataclasses
from collections.abc import Mapping

import numpy as np


def plain(value):
    """Nested lists that are equal only if two data sets agree bit for bit."""
    if dataclasses.is_dataclass(value):
        return {key: plain(item) for key, item in vars(value).items() if key != "source"}
    if isinstance(value, np.ndarray):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return float(value).hex() if isinstance(value, int | float) else value
