"""Starting values for processes by age, error in survival and numbers at age."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np

from estimators.objective.blocks import Block
from estimators.objective.problem import Problem
from estimators.objective.survivors import EFFECTS
from estimators.objective.terms.numbers_at_age import KIND
from estimators.search.starts.cohorts import HIGHEST_F, LOWEST_F, cohort_analysis, without_gaps
from estimators.search.starts.curve_shapes import Guess
from mse.biology.arrays import dense
from mse.data.observations import TableKey
from mse.model.rates.by_class import shared_places

_GUESSES = {
    r"numbers_at_age\.sd": Guess(0.4, 1e-5, 1e5),
    r"^survival\.sd": Guess(0.15, 1e-5, 10.0),
    r"(f_at_age|deviations)\.sd": Guess(0.2, 1e-5, 10.0),
    r"correlation\.distances": Guess(1.0, 1e-5, 1e3),
    r"correlation\.factors": Guess(0.0, -10.0, 10.0),
    r"numbers_at_age\.variance_power": Guess(1.0, 1e-4, 10.0),
    r"numbers_at_age\.power": Guess(1.0, 0.01, 100.0),
    r"\.(deviations|missing)": Guess(0.0),
}
_OF_SURVEYS = re.compile(r"surveys\..*\.(catchability|selectivity\.values)(\.\d+)?$")
_CURVE_LEVELS = ("recruitment.mean", "recruitment.alpha", "recruitment.unfished")


class StateSpaceStart:
    """It changes the `open` ones of the working values `x` in place."""

    def __init__(self, problem: Problem, x: np.ndarray, is_open: np.ndarray) -> None:
        self.problem, self.x, self.open = problem, x, is_open
        self.objective, self.model = problem.objective, problem.objective.model
        self.blocks = {block.name: (block, where) for block, where in self.objective.blocks}

    @cached_property
    def _shared(self) -> dict[str, str]:
        return shared_places(self.model)

    def place(self, block: Block) -> str:
        """Its name, or that of the first setting that uses a shared parameter."""
        return self._shared.get(block.name, block.name)

    def guess(self, block: Block) -> Guess | None:
        """Its start and bounds, if it is one of these models' own parameters."""
        place = self.place(block)
        if self.is_catchability(block):
            return Guess(1.0)
        found = next((g for k, g in _GUESSES.items() if re.search(k + r"(\.\d+)?$", place)), None)
        if found is not None and ".numbers_at_age.sd" in place:
            gear = place.partition(".numbers_at_age")[0].partition(".")[2]
            weights = self.problem.observations.tables.get(TableKey("precision", gear))
            if weights is not None and weights.any():
                return found._replace(value=found.value * np.sqrt(np.median(weights[weights > 0])))
        return found

    def settle(self) -> None:
        """Make the survivors those that the recruits and the rates lead to."""
        if EFFECTS in self.blocks:
            where = self.blocks[EFFECTS][1]
            for _ in self.objective.grid.years[1:]:
                self.x[where] = self.problem.output(self.x, "expected survivors").ravel()

    def _set(self, name: str, logs: np.ndarray | float) -> None:
        if name in self.blocks:
            where = self.blocks[name][1]
            known = self.open[where] & np.isfinite(logs)
            self.x[where] = np.where(known, logs, self.x[where])

    def _catches(self) -> dict[str, np.ndarray]:
        """Each fleet's (age, year) catch."""
        grid, found = self.objective.grid, dict[str, np.ndarray]()
        observed, counted = (self.problem.group(self.x, kind) for kind in ("observed", "counted"))
        for series in self.objective.series:
            if series.kind == KIND and series.gear in self.model.fleets:
                catch = found.setdefault(series.gear, np.zeros((grid.shape[1], len(grid.years))))
                rows = np.array(series.classes) - grid.cohort_ages[0]
                catch[rows] += without_gaps(observed[series.name] * counted[series.name])
        return found

    def catch_misfits(self) -> dict[str, np.ndarray]:
        """ln(observed / expected) by year of each fleet's numbers at age, summed over the ages."""
        found = {}
        for series in self.objective.series:
            if series.kind == KIND and series.gear in self.model.fleets:
                keys = [(part, series.name) for part in ("observed", "expected", "counted")]
                observed, expected, counted = self.problem.evaluator.outputs(self.x, keys).values()
                sums = (observed * counted).sum(axis=0) / (expected * counted).sum(axis=0)
                found[series.gear] = np.log(sums)
        return found

    def from_cohorts(self, fishing: float) -> bool:
        """Set the numbers and F from a cohort analysis, if the model is plain enough for one."""
        grid, fleets = self.objective.grid, self.model.fishing_fleets
        by_age = all(fleet.f_at_age and fleet.at_age for fleet in fleets.values())
        recruits = self.blocks.get("recruitment", (None,))[0]
        yearly = recruits is not None and recruits.role == "yearly"
        if not (by_age and yearly and grid.structure == "age" and EFFECTS in self.blocks):
            return False
        if grid.shape[0] > 1 or not (catches := self._catches()):
            return False
        catch, first, year = sum(catches.values()), grid.cohort_ages[0], grid.years[0]
        natural = dense(self.problem.output(self.x, "natural")[0, :, 0], np.shape(catch))
        top = int(np.flatnonzero(np.any(catch, axis=1))[-1]) + 1
        numbers = cohort_analysis(np.asarray(catch)[:top], natural[:top], fishing)
        logs = np.log(np.pad(numbers, ((0, len(natural) - top), (0, 0)), mode="edge"))

        def labels(name: str) -> np.ndarray:
            own = self.blocks[name][0].labels if name in self.blocks else ()
            return np.array([str(label).split(", ") for label in own], dtype=int).T

        self._set("recruitment", logs[0, labels("recruitment").ravel() - year])
        self._set("initial.numbers", logs[labels("initial.numbers").ravel() - first, 0])
        self._set(EFFECTS, logs[1:, 1:].ravel())
        for fleet, own in catches.items():
            f = np.log(np.clip(own * np.exp(0.5 * natural - logs), LOWEST_F, HIGHEST_F))
            ages, years = labels(name := f"fleets.{fleet}.f_at_age")
            self._set(name, f[ages - first, years - year])
            for level in [own for own in self.blocks if own.startswith(f"{name}.level")]:
                age = level.rpartition(".")[2]
                self._set(level, (f[int(age) - first] if age.isdigit() else f).mean())
        self._follow_spawners()
        return True

    def _follow_spawners(self) -> None:
        """Bend the stock-recruit curve at the median spawners, and put it through the recruits."""
        spawners = np.log(np.median(self.problem.output(self.x, "spawners")))
        self._set("recruitment.beta", -spawners)
        self._set("recruitment.unfished_spawners", spawners + 1.0)
        for name in (name for name in _CURVE_LEVELS if name in self.blocks):
            for _ in range(2):
                self._centre(*self.blocks[name], lambda: self.problem.output(self.x, "residuals"))

    def follow_surveys(self) -> None:
        """Give each catchability the value at which its residuals sum to zero."""
        series = [one for one in self.objective.series if one.gear in self.model.surveys]
        names = [one.name for one in series if one.kind in (KIND, "index")]
        keys = [(part, name) for name in names for part in ("observed", "expected", "used")]
        keys += [("counted", one.name) for one in series if one.kind == KIND]

        def misfits() -> np.ndarray:
            found = self.problem.evaluator.outputs(self.x, keys)
            parts = [
                np.log(found["observed", name] / (found["expected", name] + 1e-300))
                * found.get(("counted", name), found["used", name])
                for name in names
            ]
            return np.concatenate([part.ravel() for part in parts])

        for block, where in sorted(
            self.blocks.values(), key=lambda b: "values" in self.place(b[0])
        ):
            shared = block.name in self._shared and _OF_SURVEYS.match(self.place(block))
            if names and (shared or self.is_catchability(block)):
                self._centre(block, where, misfits)

    def is_catchability(self, block: Block) -> bool:
        """Whether it scales a survey's numbers at age, and so has no natural size."""
        place, surveys = self.place(block), self.model.surveys.items()
        own = tuple(f"surveys.{name}." for name, survey in surveys if survey.at_age)
        scales = block.log and block.role != "deviation"
        return scales and place.startswith(own) and bool(_OF_SURVEYS.match(place))

    def _centre(self, block: Block, where: slice, residuals: Callable[[], np.ndarray]) -> None:
        """A least-squares step in each open value in turn, or in all the years of a series."""
        own = where.start + np.flatnonzero(self.open[where])
        for at in [own] if block.role == "yearly" else own:
            before = residuals()
            self.x[at] += 1.0
            slopes = before - residuals()
            step = slopes @ before / (slopes @ slopes + 1e-12)
            self.x[at] += (step if np.isfinite(step) else 0.0) - 1.0
