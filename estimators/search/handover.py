"""How the parameters of one objective carry over to another, such as next year's."""

import re
from typing import NamedTuple

import numpy as np

from estimators.objective.assembly import Objective

#: A year class may pass from one run to another as the data grow.
_RUN = re.compile(r"(?<=recruitment\.runs\.).*(?=\.deviation\[)")
#: The curvature of up to this many new parameters is measured: it saves more steps than it costs.
_FEW_NEW = 2
#: How many earlier years of each series a new one is taken to follow.
_FOLLOWED = 2


class Handover(NamedTuple):
    """For each parameter, its `own` earlier place, and the place of its start and bounds.

    A new year has the own place -1, and starts `like` the year before, but a deviation from 0:
    there `kept` is 0. If a whole block is new, `like` is -1 too, and the start is not `complete`.
    """

    own: np.ndarray
    like: np.ndarray
    kept: np.ndarray
    new: np.ndarray
    complete: bool
    analogy: tuple[np.ndarray, np.ndarray] | None


def handover(earlier: Objective, later: Objective) -> Handover:
    if (found := later.handovers.get(earlier.signature)) is None:
        places = {_RUN.sub("", name): at for at, name in enumerate(earlier.names)}
        own = np.array([places.get(_RUN.sub("", name), -1) for name in later.names])
        like, kept = own.copy(), np.ones(len(own))
        for block, where in later.blocks:
            known = np.flatnonzero(own[where] >= 0)
            if 0 < len(known) < len(block.labels):
                nearest = np.searchsorted(known, np.arange(len(own[where])), side="right") - 1
                like[where] = own[where][known[np.maximum(nearest, 0)]]
            if block.role == "deviation":
                kept[where] = own[where] >= 0
        new, complete = np.flatnonzero(own < 0), bool(like.min() >= 0)
        found = Handover(own, like, kept, new, complete, _analogy(later, own))
        later.handovers[earlier.signature] = found
    return found


def _analogy(later: Objective, own: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """What `border_alike` needs, if each new parameter goes on from a long enough series."""
    followed, before, last = list[int](), list[int](), list[int]()
    for block, where in later.blocks:
        if count := np.count_nonzero(own[where] < 0):
            end = where.stop - count
            if end - count - _FOLLOWED < where.start or own[where.start : end].min() < 0:
                return None
            followed += range(end - _FOLLOWED, end)
            before += range(end - count - _FOLLOWED, end - count)
            last += range(end - count, end)
        elif block.role in ("level", "sd"):
            followed += range(where.start, where.stop)
            before += range(where.start, where.stop)
    return (np.array(followed), np.array(before + last)) if len(last) > _FEW_NEW else None
