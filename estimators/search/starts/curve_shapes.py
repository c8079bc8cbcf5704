"""First guesses at the shapes of a model (selectivity, growth, maturity), in the data's units."""

import re
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from estimators.objective.blocks import Block
from estimators.objective.problem import Problem
from mse.biology.growth import midpoints
from mse.biology.selectivity import LISTED
from mse.model.settings.parameters import Parameter
from mse.model.settings.space import without_stock

#: How far, as a factor, a parameter with no bounds of its own may go from its guess.
SCALE_RANGE, SHAPE_RANGE = 1e7, 1e3
PLAIN = {
    "sigma": 0.2,
    "mortality.rate": 0.2,
    "mortality.at_zero_biomass": 0.2,
    "mortality.length_power": -0.5,
    "recruitment.steepness": 0.75,
    "recruitment.compensation": 6.0,
    "recruitment.sd": 0.6,
    "initial.fishing_mortality": 0.1,
    "stocking.survival": 0.5,
    "growth.size_cv": 0.1,
    "growth.age_at_zero_size": 0.0,
    "ageing_error.cv": 0.1,
    "ageing_error.cv_slope": 0.005,
    "ageing_error.intercept": 0.0,
    "maturity.at_knots": 0.5,
    "weight.power": 3.0,
    "tags.loss": 0.1,
    "tags.mortality": 0.1,
}


class Guess(NamedTuple):
    """A natural value, and the bounds that hold unless the model gives others."""

    value: Any
    lower: float | None = None
    upper: float | None = None
    #: For the position of a curve, the first and last of its classes.
    classes: tuple[float, float] | None = None


class Spread(NamedTuple):
    """Where the classes of a sample lie: its 5, 25, 50 and 95% points, and the classes' ends."""

    low: float
    quarter: float
    middle: float
    high: float
    first: float
    last: float


def stated(spec: Parameter) -> float | None:
    """The start that the model file gives or implies."""
    if spec.female is not None:
        return stated(spec.female)
    return spec.prior.centre if spec.value is None and spec.prior is not None else spec.value


def without_sex(name: str) -> str:
    return re.sub(r"(\.(fe)?male|\.patterns\.\d+)+$", "", without_stock(name))


class Guesses:
    def __init__(self, problem: Problem) -> None:
        self.model, self.data, self.grid = (
            problem.model,
            problem.observations,
            problem.objective.grid,
        )
        self._spread = cache(self._find_spread)

    def __call__(self, block: Block) -> Guess:
        name = without_sex(block.name)
        gears = [*self.model.gears, *self.model.selectivities]
        owners = [gear for gear in gears if name.startswith(self.model.path(gear) + ".")]
        if block.role == "deviation" or ".covariates." in name or ".changes." in name:
            return Guess(1.0 if block.log else 0.0)
        if block.specs[0].offset:
            return Guess(0.0)
        if name.startswith("mortality.at_ages.") or name.endswith(".initial_f"):
            return Guess(0.2)
        if name == "recruitment.steepness":
            return Guess(
                PLAIN[name], 0.2001, 5.0 if self.model.recruitment.curve == "ricker" else 1.0
            )
        if name == "recruitment.compensation":
            return Guess(PLAIN[name], 1.001, 1e4)
        if block.role == "sd":
            return Guess(PLAIN.get(name, 0.2), 1e-4, 10.0)
        if name.startswith("movement.") and ".curve." in name:
            return self._of_curve(name.split(".")[-1], self._spread(None, None))
        if name.startswith("movement."):
            return Guess(0.1, 1e-5, 1e3)
        if name == "tags.dispersion":
            return Guess(0.2, 1e-4, 1e3)
        if name in PLAIN:
            return Guess(PLAIN[name])
        if owners:
            owner = max(owners, key=len)
            return self._of_gear(owner, name.removeprefix(self.model.path(owner) + "."), block)
        if name.startswith("maturity."):
            return self._of_curve(name.split(".")[-1], self._spread(None, self.model.maturity.by))
        if name == "growth.moult.inflection":
            sizes = self._spread(None, "size")
            return Guess(sizes.high, classes=(sizes.first, sizes.last))
        if name.startswith(("growth.", "recruitment.sizes.", "initial.mean", "initial.sd")):
            return Guess(self._of_growth(name))
        return Guess(0.5 if block.domain == "share" else 1.0 if block.log else 0.0)

    def placed(self, block: Block, share: float, steepness: float) -> Any:
        """A curve's parameter, with the curve this `share` of the way through its classes, and
        this many times as steep as the guess."""
        guess, name = self(block), without_sex(block.name)
        if guess.classes is not None:
            first, last = guess.classes
            return max(first + share * (last - first), 0.05 * last)
        if name.endswith(("slope", "shape")):
            return guess.value * steepness
        return (stated(block.specs[0]) or guess.value) / steepness

    def _of_gear(self, gear: str, key: str, block: Block) -> Guess:
        words = key.split(".")
        if words[-1] == "dispersion":
            return Guess(1.0, 1e-3, 1e3)
        if words[0] == "retention" and words[-1] != "asymptote":
            retention = self.model.fleets[gear].retention
            by = None if retention is None else retention.by
            return self._of_curve(words[-1], self._spread(gear, by))
        if words[0] != "selectivity" and gear not in self.model.selectivities:
            return Guess(0.9 if block.domain == "share" else 1.0)
        spec = self.model.selectivities.get(gear) or self.model.gears[gear].selectivity
        for position in re.findall(r"periods\.(\d+)", key):
            spec = spec.periods[int(position) - 1]
        spread = self._spread(gear, spec.by)
        if spec.form in LISTED:
            return Guess(0.0)
        if "values" not in words:
            return self._of_curve(words[-1], spread)
        own = key.partition("values.")[2]
        classes = np.array([float(label) for label in ([own] if own else block.labels)])
        if spec.by == "length":
            spread = self._spread(gear, "age")
        rise = (classes - spread.quarter) * 3.0 / (spread.middle - spread.low)
        return Guess(0.05 + 0.85 / (1.0 + np.exp(-np.clip(rise, -30, 30))), 1e-6, None)

    @staticmethod
    def _of_curve(name: str, at: Spread) -> Guess:
        rise, span = at.middle - at.low, at.last - at.first
        place = (at.first / 20 if at.first > 0 else span / 1000, 3.0 * at.last, (at.first, at.last))
        steep = (0.05 / span, 300.0 / span)
        return {
            "inflection": Guess(at.quarter, *place),
            "slope": Guess(3.0 / rise, *steep),
            "falling_inflection": Guess(0.5 * (at.high + at.last), *place),
            "falling_slope": Guess(4.0 / span, *steep),
            "peak": Guess(at.middle + 0.5 * rise, *place),
            "median": Guess(at.middle + 0.5 * rise, *place),
            "shape": Guess((at.middle / rise) ** 2),
            "spread": Guess(rise / at.middle),
            "plateau": Guess(0.1 * span),
            "rising_width": Guess(rise),
            "falling_width": Guess(0.5 * span),
            "width": Guess(rise),
            "plateau_logit": Guess(-2.0),
            "rising_log": Guess(2.0 * np.log(rise)),
            "falling_log": Guess(2.0 * np.log(0.5 * span)),
            "first": Guess(0.02),
            "last": Guess(0.6),
        }.get(name, Guess(1.0))

    def _find_spread(self, gear: str | None, by: str | None) -> Spread:
        """From a gear's compositions; else from those of all gears; else from the classes."""
        aged = self.grid.structure == "age"
        by = (by or "age") if aged else "age" if by == "age" else "size"
        x = self._sizes if by == "size" else self._at_age(by)
        kinds = {"age": self._at_age(by) if self.data.ages is not None else None}
        kinds["size"] = None if by == "age" or self.data.sizes is None else self._sizes
        points, weights = x, np.ones(len(x))
        order = [(g, k) for g in (gear, None) for k in sorted(kinds, reverse=by == "size")]
        for owner, kind in order:
            shares, classes = self._shares(owner, kind), kinds[kind]
            if shares is not None and classes is not None and len(classes) == len(shares):
                points, weights = classes, shares
                break
        reached = (np.cumsum(weights) - 0.5 * weights) / weights.sum()
        low, quarter, middle, high = np.interp([0.05, 0.25, 0.5, 0.95], reached, points)
        first, last = float(x.min()), float(max(x.max(), x.min() + 1e-6))
        step = (last - first) / len(x)
        quarter, middle = max(quarter, 0.5 * step), max(middle, step)
        return Spread(min(low, middle - step), quarter, middle, high, first, last)

    def _shares(self, gear: str | None, kind: str) -> np.ndarray | None:
        total = 0.0
        for stream in self.data.compositions:
            if gear in (None, stream.fleet) and stream.kind == kind and stream.size_range is None:
                values = np.fmax(stream.values, 0.0)
                total = total + (values / (values.sum(axis=1, keepdims=True) + 1e-100)).sum(axis=0)
        return np.asarray(total) if np.any(total) else None

    @cached_property
    def _sizes(self) -> np.ndarray:
        return self._at_age("length") if self.grid.edges is None else midpoints(self.grid.edges)

    def _at_age(self, by: str) -> np.ndarray:
        ages = self.grid.cohort_ages if self.data.ages is None else self.data.ages
        if by == "age":
            return ages.astype(float)
        if self._lengths is not None:
            return self._lengths
        size, rate = self._growth
        return size * (1.0 - np.exp(-rate * np.maximum(ages, 0.5)))

    @cached_property
    def _lengths(self) -> np.ndarray | None:
        tables = [t.mean(axis=0) for key, t in self.data.tables.items() if key.name == "length"]
        return np.mean(tables, axis=0) if tables else None

    @cached_property
    def _growth(self) -> tuple[float, float]:
        """L-infinity and K: as stated, or from a straight line through the increments."""
        spec, records, edges = self.model.growth, self.data.growth, self.grid.edges
        size, rate = 1.0 if edges is None else float(edges[-1]), 0.25
        if self._lengths is not None:
            size = 1.03 * float(self._lengths.max())
        if records is not None and len(records.size) > 1 and np.ptp(records.size) > 0:
            change = (records.later_size - records.size) / np.maximum(records.years, 1)
            slope, intercept = np.polyfit(records.size, change, 1, w=np.sqrt(records.count))
            shrink = float(np.clip(-slope, 0.03, 0.8))
            centre = np.average(records.size, weights=records.count)
            size = float(centre + max(intercept + slope * centre, 0.0) / shrink)
            rate = -float(np.log1p(-shrink))
        return stated(spec.asymptotic_size) or size, stated(spec.rate) or rate

    def _of_growth(self, name: str) -> float:
        (size, rate), at = self._growth, self._spread(None, "size")
        shrink, span = 1.0 - np.exp(-rate), at.last - at.first
        step = max(shrink * (size - at.middle), 0.03 * span)
        grown = self.model.recruitment.sizes.form == "grown"
        return {
            "growth.asymptotic_size": size,
            "growth.rate": rate,
            "growth.young_size": max(at.first, 0.1 * size),
            "growth.old_size": size,
            "growth.shape": 1.0,
            "growth.spread.young": 0.1,
            "growth.spread.old": 0.1,
            "growth.intercept": size * shrink,
            "growth.slope": -shrink,
            "growth.variance_intercept": (0.4 * step) ** 2,
            "growth.variance_slope": 0.1 * step,
            "growth.moult.slope": 4.0 / span,
            "growth.size_sd": 0.03 * span,
            "recruitment.sizes.mean": 0.8 * at.first if grown else max(at.low, at.first),
            "recruitment.sizes.sd": 0.15 * at.first if grown else 0.08 * span,
            "initial.mean": at.quarter,
            "initial.sd": 0.5 * (at.high - at.low),
        }[name]
