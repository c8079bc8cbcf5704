"""Wild recruits, and the penalties that tie them and the first year to the stock-recruit curve.

Where every year has a deviation of its own, the parameters are the log recruits themselves, and
the curve enters through the penalty on their residuals. That is the same model, but all years can
then be computed at once. Otherwise the parameters are deviations that multiply the curve.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from estimators.objective.densities import HALF_LOG_TAU, normal
from estimators.objective.parameters import TapeSource
from estimators.objective.recorder import Data
from mse.biology.arrays import (
    AGE,
    GROUP,
    SIZE,
    YEAR,
    Array,
    cells,
    during,
    is_zero,
    one_year,
    total,
)
from mse.biology.recruitment import Curve
from mse.model.rates.by_class import correlated
from mse.model.rates.schedules import Schedules
from mse.model.rates.state import State
from mse.model.rates.year_classes import YearClasses
from mse.model.settings.parameters import RANDOM_VARIATION, Parameter, knots_of

NAME = "recruitment"


class Recruits:
    """Either `levels` holds the recruits, or they are the curve times `multiplier`.

    Both include the `effect` of any covariates on the logarithm.
    """

    def __init__(self, schedules: Schedules, source: TapeSource) -> None:
        self.schedules, self.source, self.spec = schedules, source, schedules.model.recruitment
        spec, years, self.name = self.spec, source.grid.years, source.own(NAME)
        self.residuals: Array = np.zeros(0)
        for key in ("boom", "values"):
            if getattr(spec, key) is not None:
                source.refuse(f"{NAME}.{key}", "this is for a true stock. Remove it.")
        random = spec.varies in RANDOM_VARIATION
        shared = spec.model_dump(include={"varies", "years", "hold_last", "blocks", "degree"})
        shared |= {"autocorrelation": spec.autocorrelation, "emphasis": spec.emphasis}
        shared |= {"method": spec.method}
        self.variation = Parameter(**shared, sd=spec.sd if random else None)
        knots, used = knots_of(self.variation, years)
        self.levels: Array | None = None
        self.multiplier: Array = cells(1.0)
        self.bias: Array = cells(0.0)
        self.effect: Array | None = source.recruit_effect()
        self._tied = False
        if spec.curve == "none":
            return
        if random:
            source.integrates(self.name, self.variation)
            self.bias = schedules.bias(source.sd(source.own(f"{NAME}.sd"), spec.sd))
        has_level = spec.curve != "mean" or "mean" in spec.model_fields_set
        if spec.runs:
            self.multiplier = self._in_runs()
        elif spec.varies == "free" or (spec.varies == "random-walk" and not has_level):
            self.levels = source.parameter(NAME, self.variation)
            if not has_level:
                mean = source.keep(
                    f"{self.name}.mean", self.levels.sum().reshape(1) / self.levels.size
                )
                schedules.curve = Curve("mean", {"mean": cells(mean)})
        elif spec.varies in ("white-noise", "ar1") and len(knots) == len(years):
            self.levels, self._tied = source.parameter(NAME, Parameter(varies="free")), True
        else:
            around_one = self.variation.model_copy(update={"value": 1.0, "estimate": False})
            bias = self.bias if (used >= 0).all() else self.bias * cells(used >= 0)
            self.multiplier = source.parameter(NAME, around_one) * np.exp(-bias)
        if source.model.initial.diffuse and self.levels is None:
            source.refuse(
                "initial.diffuse",
                "this needs recruits of their own in every year. Give recruitment varies = "
                "'white-noise' or 'ar1' with no years or hold_last, or a walk with no mean.",
            )
        if self.effect is not None:
            source.recorder.notes.append(partial(_off_centre, tuple(spec.covariates)))
            if self.levels is None:
                self.multiplier = self.multiplier * np.exp(self.effect)
            elif not self._tied:
                self.levels = self.levels * np.exp(self.effect)

    def _in_runs(self) -> Array:
        """The strengths of the year classes. Each run's deviations have a penalty of their own."""
        spec, source, classes = self.spec, self.source, YearClasses(self.source)
        sd = source.recorder.outputs["drift", self.name] = source.sd(
            source.own(f"{NAME}.sd"), spec.sd
        )
        kept: Array = None
        if spec.varies == "ar1":
            kept = source.correlation(source.own(f"{NAME}.autocorrelation"), spec.autocorrelation)
        before, logs = None, 0.0
        for name in classes.runs:
            values = errors = classes.deviations(name)
            if kept is not None:
                first = values[:1] * np.sqrt(1.0 - kept * kept)
                first = first if before is None else values[:1] - kept * before
                steps = np.concatenate([first, values[1:] - kept * values[:-1]])
                errors, before = steps / np.sqrt(1.0 - kept * kept), values[-1:]
                if spec.runs[name].estimate and spec.log_sd_term == "each":
                    logs = logs + 0.5 * (len(values) - is_zero(logs)) * np.log(1.0 - kept * kept)
            penalty = 0.5 * spec.runs[name].emphasis * (errors / sd) ** 2
            source.recorder.add(f"variation of {self.name}.runs.{name}", penalty)
        each = sum(len(at) for name, at in classes.runs.items() if spec.runs[name].estimate)
        count = {"each": each, "ramp": classes.bias_shares.sum(), "none": 0}[spec.log_sd_term]
        source.recorder.add(
            f"variation of {self.name}", spec.emphasis * (count * np.log(sd) + logs)
        )
        return classes.strengths()

    @property
    def by_curve(self) -> bool:
        """Whether a year's recruits can be known only once their spawners are."""
        return self.levels is None and self.schedules.curve.needs_spawners

    def off_curve(self, earlier: Sequence[Array]) -> Array | None:
        """The recruits of the year after these, if `late_recruits` gives them."""
        spec, years = self.schedules.model.stock_synthesis.late_recruits, self.source.grid.years
        if spec is None or not spec.years[0] <= years[len(earlier)] <= spec.years[1]:
            return None
        now, classes = slice(len(earlier), len(earlier) + 1), YearClasses(self.source)
        if spec.mean_of is None:
            return spec.times * self.schedules.unfished_recruits * during(classes.strengths(), now)
        chosen = [
            own
            for y, own in zip(years, earlier, strict=False)
            if spec.mean_of[0] <= y <= spec.mean_of[1]
        ]
        if not chosen:
            self.source.refuse("stock_synthesis.late_recruits.mean_of", "give earlier years.")
        return spec.times * sum(chosen) / len(chosen) * during(classes.strengths(bias=0.0), now)

    def every_year(self, values: Array) -> Array:
        shape = (*values.shape[:-1], len(self.source.grid.years))
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def given(self) -> Array:
        """The recruits of all years, unless they are `by_curve`."""
        if self.levels is not None:
            return self.every_year(self.levels)
        return self.every_year(self.schedules.curve.recruits(None) * self.multiplier)

    def expected(self, spawners: Array, earlier: Array | None) -> Array:
        """The curve's recruits, in as many of the last years as have known spawners."""
        curve, count = self.schedules.curve, len(self.source.grid.years)
        if not curve.needs_spawners:
            return self.every_year(curve.recruits(None))
        lag = min(self.schedules.lag, count)
        parents = [spawners[..., : count - lag]] if lag < count else []
        earlier = spawners[..., :1] if self.schedules.model.initial.diffuse else earlier
        if earlier is not None and lag:
            parents.insert(0, np.broadcast_to(earlier, (1, 1, 1, lag)))
        if not parents:
            return np.zeros((1, 1, 1, 0))
        known = np.concatenate(parents, YEAR) if len(parents) > 1 else parents[0]
        return curve.during(slice(count - known.shape[-1], None)).recruits(known)

    def penalise(self, wild: Array, expected: Array, state: State) -> None:
        """Tie the recruits to the curve, and the first year to the recruits."""
        self._tie(wild, expected)
        first = expected if expected.shape == wild.shape else wild
        _penalise_first_year(state, self.source, first[..., :1])
        self._walk_back(state)

    def _tie(self, wild: Array, expected: Array) -> None:
        """Penalise the residuals of the last years, for which `expected` gives the curve."""
        count, recorder = expected.shape[-1], self.source.recorder
        if self.spec.curve == "none" or not count:
            return
        first = len(self.source.grid.years) - count
        late, logs = slice(first, None), np.log(expected)
        if self.effect is not None:
            logs = logs + during(self.effect, late)
        residuals = self.residuals = (during(np.log(wild), late) - logs).reshape(-1)
        if self._tied:
            deviations = residuals + during(self.bias, late).reshape(-1)
            knots = first + np.arange(count)
            if self.source.model.initial.diffuse and not first:
                deviations, knots = deviations[1:], knots[1:]
            self.source.penalise(self.name, self.variation, deviations, knots)
        if self.spec.log_expected_term:
            recorder.add(f"variation of {self.name}", self.spec.emphasis * logs)

    def _walk_back(self, state: State) -> None:
        """Go on with the recruits' walk through the first year's ages (Liljestrand et al. 2024).

        A step is ln N[a-1] - ln N[a] less the mean Z of age a in the first years.
        """
        source, initial = self.source, self.source.model.initial
        if initial.walk_back is None:
            return
        plain = source.grid.structure == "age" and source.grid.shape[GROUP] == 1
        if self.spec.varies != "random-walk" or source.model.initial_form != "free" or not plain:
            source.refuse(
                "initial.walk_back",
                "this needs free first numbers, recruits that are a random walk, and an age model "
                "of one sex and origin. Remove it.",
            )
        ages = source.grid.cohort_ages
        count = int(np.sum(ages <= (initial.oldest or ages[-1])))
        early = during(state.total_mortality, slice(0, initial.walk_back))
        mean = np.broadcast_to(early.sum(axis=-1) / early.shape[-1], source.grid.shape)
        logs = np.log(state.numbers[0, :count, 0, 0])
        steps = logs[:-1] - logs[1:] - mean[0, 1:count, 0]
        sd = source.sd(source.own(f"{NAME}.sd"), self.spec.sd)[:1]
        source.recorder.add("first year", normal(steps, sd) + HALF_LOG_TAU)


def correlate(stocks: list[Recruits], source: TapeSource) -> None:
    """Turn the independent densities of the stocks' recruitment errors into their joint one.

    It holds over as many of the last years as all stocks have errors in.
    """
    spec = source.model.recruitment.correlation
    if spec.form == "independent" or len(stocks) == 1:
        return
    rows = []
    for own in stocks:
        parts = source.innovations.get(own.name)
        if not parts or own.spec.years or own.spec.hold_last or own.spec.emphasis != 1:
            source.refuse(
                f"{NAME}.correlation",
                "this needs random recruits in every stock, with no years, hold_last or emphasis.",
            )
        rows.append(np.concatenate([errors / sd for errors, sd in parts]))
    count = min(map(len, rows))
    errors = np.concatenate([row[len(row) - count :].reshape(1, -1) for row in rows])
    white, half_log_det = correlated(source, NAME, spec, np.arange(len(rows))).whitened(errors)
    change = 0.5 * (np.sum(white * white) - np.sum(errors * errors)) + count * half_log_det
    source.recorder.add(f"correlation of {NAME}", change)


def _off_centre(names: tuple[str, ...], data: Data) -> str:
    series = {name: data.observations.covariates[name] for name in names}
    return " ".join(
        f"The curve and its reference points are those of {name} = 0, but {name} runs from "
        f"{values.min():.3g} to {values.max():.3g}. Subtract its usual value, and fit again."
        for name, values in series.items()
        if not values.min() <= 0 <= values.max()
    )


def _penalise_first_year(state: State, source: TapeSource, recruits: Array) -> None:
    """Draw the first numbers toward given ones, or toward the steady state of `recruits`."""
    schedules, grid = state.schedules, source.grid
    initial, spec = schedules.model.initial, schedules.model.initial.penalty
    if spec is None:
        return
    if schedules.model.initial_form != "free":
        source.refuse("initial.penalty", "a penalty is for form = 'free'. Remove it.")
    by_size = grid.structure == "size"
    others, count = (GROUP, AGE if by_size else SIZE), grid.shape[SIZE if by_size else AGE]
    if spec.centre is not None:
        centre = schedules.listed(spec.centre, "size" if by_size else "age", "initial.penalty")
    else:
        entry = schedules.inflow(recruits, slice(0, 1))
        centre = total(schedules.steady_numbers(one_year(state.total_mortality, 0), entry), *others)
    if initial.oldest is not None and not by_size:
        count = int(np.sum(grid.cohort_ages <= initial.oldest))
    logs = np.log(centre.reshape(-1)[:count] + 1e-100)
    numbers = total(state.numbers[..., :1], *others).reshape(-1)[:count]
    penalty = normal(np.log(numbers + 1e-100) - logs, np.array([spec.sd]))
    source.recorder.add("first year", spec.emphasis * (penalty + spec.log_expected_term * logs))
