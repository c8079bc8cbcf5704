"""Recorded programs, kept for any data set of their shape."""

import random
import threading
from typing import Any

from estimators.objective.assembly import Objective, record
from estimators.objective.recorder import Data
from mse import plugins
from mse.data.observations import Observations
from mse.model.settings.schema import Model

#: Roughly how many bytes the kept programs of one process may take.
BUDGET = 150_000_000
#: The most programs kept for data sets that have one outline but differ in their facts.
VARIANTS = 8


def model_key(model: Model) -> bytes:
    """Equal for models with the same settings and the same plug-in curves."""
    curves = plugins.fingerprint("selectivity", "recruitment")
    return model.model_dump_json(exclude_unset=True).encode() + curves


def _outline(data: Observations) -> tuple[Any, ...]:
    """What every recording depends on: the years, the classes, and which series there are."""
    return (
        data.years[0],
        len(data.years),
        *[None if axis is None else axis.tobytes() for axis in (data.ages, data.sizes)],
        *[(s.fleet, s.part, s.unit, s.sex, s.stock) for s in data.catches],
        *[effort.fleet for effort in data.efforts],
        *[(s.fleet, s.unit, s.sex, s.stock) for s in data.indices],
        *[
            (s.fleet, s.kind, s.part, s.sex, s.size_range, s.plus_group, s.stock)
            for s in data.compositions
        ],
        *[(key, len(table)) for key, table in data.tables.items()],
        tuple([stream.site for stream in data.stocking]),
        data.growth is None,
        data.stocks,
        *((own.batch, own.fleets, own.returns.shape) for own in data.tags),
        *data.places.items(),
        *[own.form for own in data.samples],
    )


class _Cache:
    """Programs kept for reuse.

    A study goes round and round the same programs. If they do not all fit, dropping the oldest
    would always drop the one needed next, so those to go are picked at random.
    """

    def __init__(self) -> None:
        self._kept: dict[Any, list[Objective]] = {}
        self._bytes, self._lock, self._random = 0, threading.Lock(), random.Random(0)

    def find(self, model: Model, key: bytes, data: Data, label: str) -> Objective:
        place = key, _outline(data.observations)
        variants = self._kept.get(place, ())
        found = next((objective for objective in variants if objective.suits(data)), None)
        if found is None:
            found = record(model, data, label)
            with self._lock:
                self._keep(place, found)
        return found

    def _keep(self, place: Any, objective: Objective) -> None:
        self._bytes += objective.nbytes
        variants = self._kept.pop(place, [])
        if len(variants) == VARIANTS:
            self._bytes -= variants[-1].nbytes
        while self._bytes > BUDGET and self._kept:
            dropped = self._kept.pop(self._random.choice(list(self._kept)))
            self._bytes -= sum(old.nbytes for old in dropped)
        self._kept[place] = [objective, *variants[: VARIANTS - 1]]


find_objective = _Cache().find
