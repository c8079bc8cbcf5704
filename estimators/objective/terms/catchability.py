"""The catchability of each index: a parameter, another survey's, or its closed form."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from estimators.objective.parameters import TapeSource
from mse.biology.arrays import Array
from mse.model.rates.schedules import Schedules
from mse.model.settings.gears import Survey, Total


class Compared(NamedTuple):
    """A series by year, with what is expected of it, whether each year is used, and its sd."""

    observed: Array
    expected: Array
    used: Array
    sd: Array


class Catchabilities:
    """`followed` gives the index at each position of `gears`, with a catchability of 1."""

    def __init__(
        self,
        schedules: Schedules,
        source: TapeSource,
        gears: list[str],
        followed: Callable[[int], Compared],
    ) -> None:
        self.schedules, self.source, self.model = schedules, source, source.model
        self.gears, self.followed, self._solved = gears, followed, dict[str, Array]()

    def of(self, gear: str) -> Array:
        source, name = self.source, f"{self.model.path(gear)}.catchability"
        owner = getattr(self.model.gears[gear], "catchability_of", None) or gear
        indices = [own for own in source.recorder.data.observations.indices if own.fleet == gear]
        if len({index.unit for index in indices}) > 1:
            source.refuse(name, "one q cannot serve weight and numbers. Name two surveys.")
        spec = self.model.surveys.get(owner)
        if spec is None and owner == gear:
            return self.schedules.catchability(gear, of_index=True).reshape(-1)
        assert spec is not None
        if not spec.analytic_catchability:
            value = source.shared(f"surveys.{owner}.catchability", spec.catchability).reshape(-1)
        else:
            own = spec.catchability
            if own.by_year or not own.estimated or own.bounds or len(indices) > 1:
                source.refuse(
                    name,
                    "an analytic q serves one series, with no fixed value, bounds or variation.",
                )
            if owner not in self._solved:
                self._solved[owner] = self._solve(owner, spec)
            value = self._solved[owner]
        return value if owner == gear else source.keep(name, value)

    def _solve(self, owner: str, spec: Survey) -> Array:
        """The weighted mean of ln(index / abundance) (Holt, E.30), over all that share in it."""
        name, outputs = f"surveys.{owner}.catchability", self.source.recorder.outputs
        corrected = self.model.stock_synthesis.corrected_catchability
        logs = weights = emphasised = 0.0
        for position, gear in enumerate(self.gears):
            own = self.model.surveys.get(gear)
            if (
                own is None
                or not own.analytic_catchability
                or owner not in (gear, own.catchability_of)
            ):
                continue
            index, (observed, seen, used, sd) = own.index or Total(), self.followed(position)
            if index.likelihood == "normal":
                self.source.refuse(name, "an analytic q needs errors in logarithms. Estimate it.")
            weight, ratios = used / (sd * sd), np.log(observed / (seen + 1e-100))
            if index.likelihood == "lognormal-mean" if corrected is None else gear in corrected:
                ratios = ratios + 0.5 * sd * sd
            logs, weights = logs + (weight * ratios).sum(), weights + weight.sum()
            emphasised = emphasised + weight.sum() * index.emphasis
        if isinstance(weights, float):
            self.source.refuse(name, "no index that is fitted gives this q. Estimate it instead.")
        mean: Array = logs / weights
        self.source.add_priors(name, [spec.catchability], mean.reshape(1), log=True)
        outputs["solved"] = outputs.get("solved", 0.0) + 1.0
        outputs["solved_weight", owner] = emphasised
        return self.source.keep(name, np.exp(mean).reshape(1))
