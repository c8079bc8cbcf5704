"""Tagged fish: how many were released in each year, and how many came back."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np


class Batch(NamedTuple):
    """What is known of fish as they are tagged. They are otherwise those that `gear` selects."""

    area: str | None = None
    season: str | None = None
    stock: str | None = None
    age: int | None = None
    size: float | None = None
    gear: str | None = None


@dataclass(frozen=True, eq=False)
class Tagging:
    """The releases of one kind of batch by year, and their returns.

    `returns` is (year of return, one of `fleets`, years since the year of release). It is NaN
    where returns were not counted, and where nothing had been released.
    """

    batch: Batch
    released: np.ndarray
    fleets: tuple[str, ...]
    returns: np.ndarray

    @property
    def name(self) -> str:
        known = {key: own for key, own in self.batch._asdict().items() if own is not None}
        words = [own if isinstance(own, str) else f"{key} {own:g}" for key, own in known.items()]
        words.insert(
            len(words) - (self.batch.gear is not None), "tags by" if self.batch.gear else "tags"
        )
        return " ".join(words)

    @property
    def at_liberty(self) -> np.ndarray:
        """(year, 1, years since release): whether any fish were released that long before."""
        since = np.arange(len(self.released))[:, None] - np.arange(self.returns.shape[2])
        return ((since >= 0) & (self.released[np.maximum(since, 0)] > 0))[:, None]

    def tidied(self) -> "Tagging":
        """Without the returns of releases that it does not hold."""
        known = replace(self, released=np.nan_to_num(self.released))
        return replace(known, returns=np.where(known.at_liberty, self.returns, np.nan))
