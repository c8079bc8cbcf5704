"""The measures in force, which all the units of a procedure share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mse.loop.procedure import Procedure
from mse.messages.stages import Fishery
from mse.model.settings.measures import Decisions, Measures, as_told, with_closures
from mse.model.settings.schema import Model
from mse.model.world.places import may_fish
from mse.settings import merge, validate


class InForce:
    """The `listeners` hear of the measures that are told."""

    def __init__(self, settings: Procedure, fishery: Fishery) -> None:
        self._settings, self._fishery = settings, fishery
        self.measures, self._decisions = Measures(), dict[int, Measures]()
        self.listeners: list[Callable[[Decisions], None]] = []

    @property
    def interval(self) -> int:
        return self.measures.quota_years or self._settings.interval

    def shut(self, model: Model, year: int) -> set[str]:
        """The fleets to which the closures that are told leave nowhere to fish."""
        if not self.measures.closures:
            return set()
        closed = with_closures(model, as_told(self._decisions))
        fleets = () if closed is model else model.fishing_fleets
        return {name for name in fleets if not may_fish(closed, name, np.array([year]))}

    def adopt(self, year: int, measures: Measures) -> None:
        """Put measures in force from `year` on."""
        decisions = self._decisions | {year: measures}
        self._fishery.regulate(decisions)
        self.measures, self._decisions = measures, decisions
        for hear in self.listeners:
            hear(as_told(decisions))

    def change(self, year: int, changes: Mapping[str, Any]) -> None:
        table = merge(self.measures.table(), changes)
        measures = validate(Measures, table, f"the measures that the rule set for {year}")
        if measures != self.measures:
            self.adopt(year, measures)
