"""Operating models taken together, as a mixture with their weights."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, get_args

import numpy as np

from mse.results.metrics.outcomes import Outcomes, labels
from mse.results.metrics.settings import Member, SetName

if TYPE_CHECKING:
    import xarray as xr

#: The name of each set's rows, in the column of operating models.
POOLS = {f"{name} set": name for name in get_args(SetName)}


class Pool(NamedTuple):
    """Members that hold the same replicate numbers, and weights that sum to 1."""

    name: str
    members: Sequence[Outcomes]
    weights: Sequence[float]

    def blocks(self) -> Iterator["Pool"]:
        for members in zip(*(own.blocks() for own in self.members), strict=True):
            yield self._replace(members=members)


def alone(results: "xr.Dataset", name: str) -> Pool:
    return Pool(name, [Outcomes(results, labels(results, "operating_model").index(name))], [1.0])


def pools(results: "xr.Dataset", members: Mapping[str, Member]) -> Iterator[Pool]:
    """Each set of two or more, over the replicates that all its weighted members have finished."""
    names = labels(results, "operating_model")
    for pool, kind in POOLS.items():
        own = {names.index(name): m.weight for name, m in members.items() if m.set == kind}
        if len(own) > 1:
            own = {index: weight for index, weight in own.items() if weight > 0}
            shared = np.flatnonzero((results["finished"].to_numpy()[list(own)] == 1).all(axis=0))
            yield Pool(pool, [Outcomes(results, index, shared) for index in own], [*own.values()])


def reference(members: Mapping[str, Member]) -> str | None:
    """The name under which the reference set is reported: its pool, or its only member."""
    own = [name for name, member in members.items() if member.set == "reference"]
    return next(iter(POOLS)) if len(own) > 1 else next(iter(own), None)
