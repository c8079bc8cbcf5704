"""Starting values and default bounds, from the data in whatever units they come.

Shapes are guessed first. Abundance is then scaled until a moderate F gives the observed catch,
each year's F is brought into line with its catch, and each q with its index.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.objective.blocks import Block
from estimators.objective.fishing import RESTING_F
from estimators.objective.problem import Problem
from estimators.search.curvature import finite
from estimators.search.starts.curve_shapes import (
    SCALE_RANGE,
    SHAPE_RANGE,
    Guesses,
    stated,
    without_sex,
)
from estimators.search.starts.state_space_start import StateSpaceStart
from estimators.search.starts.world_start import LONGEST_STEP, part_gaps
from mse.biology.recruitment import Curve
from mse.errors import InputError
from mse.model.calendar import effort_of
from mse.model.world.places import areas_of

MODERATE_F = 0.25
#: How each parameter changes when the whole stock is scaled.
ABUNDANCE = dict.fromkeys(
    (
        "recruitment",
        "recruitment.mean",
        "recruitment.unfished",
        "recruitment.unfished_spawners",
        "initial.numbers",
        "initial.abundance",
        "survivors",
    ),
    1.0,
) | {"recruitment.beta": -1.0}
_SCALES = ("catchability", "intensity", "f_at_age", "alpha", "scale")


class Start(NamedTuple):
    """Working values, and `bounds` as the rows (lower, upper)."""

    x: np.ndarray
    bounds: np.ndarray


def default_start(
    problem: Problem, fishing: float = MODERATE_F, shift: Callable[[Block], float] | None = None
) -> Start:
    """`fishing` is the total F from which the search sets out.

    `shift` gives a change in the logarithm of each shape, to which abundance and F are then suited.
    """
    with np.errstate(all="ignore"):
        calibration = _Calibration(problem, fishing)
        if shift is not None:
            calibration.reshape(shift)
        return calibration.start()


def with_sds_held(problem: Problem, start: Start) -> Start:
    x, bounds = np.clip(start.x, *start.bounds), start.bounds.copy()
    for block, where in problem.objective.blocks:
        if block.role == "sd":
            bounds[:, where] = x[where]
    return Start(x, bounds)


def _working(values: np.ndarray, block: Block) -> np.ndarray:
    return np.log(values) if block.log else values


def _is_scale(block: Block) -> bool:
    name = without_sex(block.name)
    return name in ABUNDANCE or name.endswith(_SCALES)


class _Calibration:
    def __init__(self, problem: Problem, fishing: float) -> None:
        self.problem, self.objective, self.fishing = problem, problem.objective, fishing
        count, guesses = len(self.objective.names), Guesses(problem)
        self.x, self.open = np.zeros(count), np.zeros(count, dtype=bool)
        self.given, self.usual = np.full((2, count), np.nan), np.full((2, count), np.nan)
        self.power = np.zeros(count)
        self.places: dict[str, list[tuple[Block, slice]]] = {}
        self.by_age = StateSpaceStart(problem, self.x, self.open)
        for block, where in self.objective.blocks:
            self._begin(block, where, guesses)

    def _begin(self, block: Block, where: slice, guesses: Guesses) -> None:
        name, place = without_sex(block.name), self.by_age.place(block)
        guess = self.by_age.guess(block) or guesses(replace(block, name=place))
        # The parts of a stock's size must suit each other, so a prior does not set their start.
        sized = name in ABUNDANCE and block.log
        values = np.array([s.value if sized else stated(s) for s in block.specs], dtype=float)
        if block.role == "yearly" and np.isnan(values[1:]).all():
            values[1:] = values[0]
        if block.log and (values <= 0).any():
            raise InputError(
                f"{self.problem.label}: at {block.name}: an estimated value must start over 0. "
                "Correct it, or set scale = 'natural'."
            )
        self.x[where] = _working(np.where(np.isnan(values), guess.value, values), block)
        upper = 1.0 if block.domain == "share" else guess.upper
        lower = guess.lower if block.log or block.domain == "real" else 0.0
        self.usual[:, where] = _working(np.array([[lower], [upper]], dtype=float), block)
        for at, spec in enumerate(block.specs, where.start):
            if spec.bounds is not None:
                self.given[:, at] = _working(
                    np.maximum(spec.bounds, 0 if block.log else -np.inf), block
                )
        if block.role in ("level", "yearly") and block.log:
            self.open[where] = np.isnan(values)
            self.power[where] = ABUNDANCE.get(name, 0.0) * self.open[where]
            self.places.setdefault(name, []).append((block, where))

    def reshape(self, shift: Callable[[Block], float]) -> None:
        """Move the shapes and rates, but not their bounds. A prior limits how far."""
        bounds = self._bounds()
        for block, where in self.objective.blocks:
            if block.role in ("level", "yearly") and not _is_scale(block):
                self.given[:, where], prior = bounds[:, where], block.specs[0].prior
                change = shift(block) * (1.0 if prior is None else min(2.0 * prior.sd, 1.0))
                x = self.x[where] + change if block.log else self.x[where] * np.exp(change)
                self.x[where] = np.clip(x, *bounds[:, where])

    def _shift(self, name: str, change: float | np.ndarray) -> None:
        """Add to the values that the model leaves open; `change` may be one for each year."""
        first = self.objective.grid.years[0]
        for block, where in self._of(name):
            own = change
            if isinstance(change, np.ndarray):
                yearly = block.role == "yearly"
                years = [int(str(label).split()[-1]) for label in block.labels if yearly]
                own = change[np.array(years) - first] if yearly else change.mean()
            self.x[where] += finite(np.asarray(own)) * self.open[where]

    def _misfits(self, kind: str) -> dict[str, np.ndarray]:
        """ln(observed / expected) of each gear by year; NaN where there is none."""
        found: dict[str, np.ndarray] = {}
        if kind == "catch":
            self.by_age.settle()
        chosen = [series for series in self.objective.series if series.kind == kind]
        keys = [(part, s.name) for s in chosen for part in ("observed", "expected", "used")]
        values = self.problem.evaluator.outputs(self.x, keys)
        for series in chosen:
            observed, expected = values["observed", series.name], values["expected", series.name]
            ratio = np.log(observed / expected)
            found.setdefault(series.gear, np.where(values["used", series.name] > 0, ratio, np.nan))
        found = self.by_age.catch_misfits() | found if kind == "catch" else found
        return {gear: np.where(np.isfinite(v), v, np.nan) for gear, v in found.items()}

    def start(self) -> Start:
        self._nominal()
        exact = any(
            fleet.fishing == "exact" for fleet in self.problem.model.fishing_fleets.values()
        )
        if not self.by_age.from_cohorts(self.fishing):
            self._scale_stock(exact)
            for _ in range(
                4 if len(self.problem.model.stock_names + self.problem.model.areas) > 2 else 0
            ):
                self._scale_parts(exact)
            for _ in range(3):
                for name, misfit in self._misfits("catch").items():
                    self._follow_catch(name, misfit)
            self.by_age.settle()
        self.by_age.follow_surveys()
        for gear, misfit in self._misfits("index").items():
            key = "index_catchability" if gear in self.problem.model.fleets else "catchability"
            self._shift(f"{self.problem.model.path(gear)}.{key}", _mean(misfit))
        for gear, misfit in self._misfits("effort").items():
            self._shift(f"fleets.{gear}.catchability", -_mean(misfit))
        bounds = self._bounds()
        start = Start(np.clip(self.x, *bounds), bounds)
        return with_sds_held(self.problem, start) if self.problem.sds_held else start

    def _nominal(self) -> None:
        """About one recruit a year, with the F shared among the fleets as their catches are."""
        problem, data = self.problem, self.problem.observations
        caught = dict.fromkeys(problem.model.fishing_fleets, 1e-100)
        for catch in data.catches:
            if catch.fleet in caught and catch.unit == data.catches[0].unit:
                caught[catch.fleet] += np.nansum(catch.values)
        for name, amount in caught.items():
            areas = {*areas_of(problem.model, name)}
            rivals = sum(v for own, v in caught.items() if areas & {*areas_of(problem.model, own)})
            share = np.log(self.fishing * max(amount / rivals, 0.01))
            self._shift(f"fleets.{name}.intensity", share)
            for own in [own for own in self.places if own.startswith(f"fleets.{name}.f_at_age")]:
                self._shift(own, share)
            effort = effort_of(data, name)
            if effort is not None and (effort > 0).any():
                self._shift(
                    f"fleets.{name}.catchability", share - np.log(effort[effort > 0].mean())
                )
        for block, where in self._of("initial.numbers"):
            older = np.arange(1, len(block.labels) + 1)
            by_size = self.objective.grid.structure == "size"
            decline = np.log(len(older) / 2.0) if by_size else older * min(0.4, 5.0 / len(older))
            self.x[where] -= decline * self.open[where]
        self._shift("initial.abundance", np.log(2.0))
        per_recruit = float(np.log(problem.output(self.x, "unfished_per_recruit")).item())
        ricker = problem.model.recruitment.curve == "ricker"
        self._shift("recruitment.unfished_spawners", per_recruit)
        self._shift("recruitment.alpha", np.log(8.0) - per_recruit)
        self._shift("recruitment.beta", np.log(np.log(8.0) if ricker else 7.0) - per_recruit)
        curve = Curve(self.objective.curve_form, problem.group(self.x, "curve"))
        recruits = float(np.mean(curve.equilibrium(np.exp(per_recruit))))
        if 0.0 < recruits < np.inf and not self._scales_curve:
            self.x += self.power * np.log(recruits)

    @property
    def _scales_curve(self) -> bool:
        """Whether the level of the stock-recruit curve is left open."""
        blocks = [pair for name in ABUNDANCE if "recruitment." in name for pair in self._of(name)]
        return any(self.open[where].any() for _, where in blocks)

    def _of(self, name: str) -> list[tuple[Block, slice]]:
        return self.places.get(name, [])

    def _scale_stock(self, exact: bool) -> None:
        """With exact landings the catch always fits, unless the stock is too small; F tells."""
        for _ in range(12):
            misfits = self._misfits("catch")
            gap = _mean(np.array([_mean(misfit) for misfit in misfits.values()]))
            if exact:
                fishing = self.problem.output(self.x, ("series", "f"))
                crowding = np.log(max(fishing.max() / 3.0, fishing.mean()) / self.fishing)
                gap = 0.5 * crowding + (0.0 if abs(gap) < 1.0 else gap if gap > 0 else 0.0)
            if not abs(gap) > 0.05:
                break
            self.x += self.power * np.clip(gap, -20.0, 20.0)
        for _ in range(30 if exact else 0):
            if not self.problem.output(self.x, ("series", "f")).max() > 4.0 * self.fishing:
                break
            self.x += 0.2 * self.power

    def _scale_parts(self, exact: bool) -> None:
        """Suit each stock, and each area's share of the recruits, to its own catch."""
        gaps = part_gaps(self.problem, self.x, self.fishing if exact else None)
        for block, where in self.objective.blocks:
            for prefix in (prefix for prefix in gaps if block.name.startswith(prefix)):
                self.x[where] += self.power[where] * gaps[prefix]
            if block.name in gaps and block.role == "level" and self.open[where].all():
                # The bounds lie about the start, and must keep equal shares within them.
                shifted = self.x[where] + gaps[block.name]
                self.x[where] = np.clip(shifted, -LONGEST_STEP, LONGEST_STEP)
        if exact or not self.problem.model.stocks:
            self._scale_stock(exact)

    def _follow_catch(self, fleet: str, misfit: np.ndarray) -> None:
        known = np.isfinite(misfit)
        if not known.any():
            return
        years = np.arange(len(misfit))
        full_f = self.problem.output(self.x, ("full_f", fleet)).max(axis=(0, 1, 2))
        room = np.log(4.0 * self.fishing / full_f[known])
        change = np.interp(years, years[known], np.minimum(misfit[known], room))
        self._shift(f"fleets.{fleet}.intensity", change)
        self._shift(f"fleets.{fleet}.f_at_age", change)
        if f"fleets.{fleet}.intensity" not in self.places:
            self._shift(f"fleets.{fleet}.catchability", change)

    def _bounds(self) -> np.ndarray:
        """Those of the model, else the usual ones, else a wide range about the start."""
        around = np.empty_like(self.given)
        for block, where in self.objective.blocks:
            name, values = without_sex(block.name), self.x[where]
            scale = _is_scale(block) or self.by_age.is_catchability(block)
            factor = SCALE_RANGE if scale else SHAPE_RANGE
            reach = np.log(factor) if block.log else np.inf
            ends = np.append(values, RESTING_F) if name.endswith(_SCALES[:2]) else values
            around[0, where], around[1, where] = ends.min() - reach, ends.max() + reach
        usual = np.where(np.isnan(self.usual), around, self.usual)
        usual = np.array([np.minimum(usual[0], self.x), np.maximum(usual[1], self.x)])
        return np.where(np.isnan(self.given), usual, self.given)


def _mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else 0.0
