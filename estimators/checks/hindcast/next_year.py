"""The stock in the year after a fit's data, and the data that it would give.

Of that year, only the catches, the stocking, the biological tables and the time of each survey are
read. F is solved from the catch, so effort is not needed.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from estimators.checks.hindcast.frozen import UnforeseenError, frozen_source
from estimators.checks.hindcast.targets import CATCH_RATE, Removal, Target
from estimators.fitting import ModelFit
from estimators.objective.recruits import Recruits
from estimators.objective.terms.totals import HIGHEST_F
from estimators.outputs.estimates import catchabilities
from mse.biology.arrays import CELLS, Array, cells, dense, during, one_year
from mse.biology.catch import HIGHEST_RATE, solve_intensity
from mse.biology.cohorts import advance
from mse.biology.recruitment import Curve
from mse.data.observations import Observations
from mse.model.calendar import fished
from mse.model.rates.numbers_at_age import AtAge
from mse.model.rates.predictions import Predictor, Timing, settings_key, timing_of
from mse.model.rates.schedules import Schedules
from mse.model.rates.state import State
from mse.model.rates.survival import survival_error
from mse.model.settings.gears import Proportions, Total
from mse.model.settings.parameters import in_years

Removals = Mapping[str, Sequence[Removal]]


def predictions(
    fit: ModelFit, data: Observations, removals: Removals, targets: Sequence[Target]
) -> tuple[dict[str, float], list[str]]:
    """The value of each target that the fit has seen, and the parameters that had to be held."""
    held: list[str] = []
    while True:
        try:
            year = NextYear(fit, data, removals, held)
            return {one.name: year.predict(one) for one in targets if year.knows(one)}, held
        except UnforeseenError as error:
            if error.name in held:
                raise
            held.append(error.name)


class NextYear:
    """`data` run one year past those of `fit`."""

    def __init__(
        self, fit: ModelFit, data: Observations, removals: Removals, held: Sequence[str] = ()
    ) -> None:
        self.problem, self.x, self.history = fit.problem, fit.solution.x, fit.history()
        self.data, self.removals, self.at = data, removals, len(data.years) - 1
        self.source, self.now = frozen_source(fit, data, held), slice(self.at, None)
        self.model, self.shape = self.source.model, self.source.grid.shape
        self.rates = Schedules(self.model, self.source)
        self.predictor = Predictor(self.rates)
        survivors = self._survivors()
        inflow = self.rates.inflow(self._recruits(survivors), self.now)
        self.state = self._fished(survivors + self.rates.youngest * inflow)

    # The stock

    def _last_rates(self) -> tuple[np.ndarray, np.ndarray]:
        """The last fitted year's mortality: that which is not from fishing, and all."""
        rates, last = self.rates, self.at - 1
        natural = cells(self.problem.output(self.x, "natural"))
        other, fishing = one_year(natural, last) + one_year(rates.lamprey, last), 0.0
        for name, full_f in self.history.full_f.items():
            fishing = fishing + one_year(full_f, last) * one_year(rates.fleets[name].dead, last)
        return other, other + rates.as_rate(fishing)

    def _survivors(self) -> np.ndarray:
        rates, last, mortality = self.rates, self.at - 1, self._last_rates()[1]
        numbers = cells(self.problem.output(self.x, "numbers"))
        alive, survival = (
            dense(values[..., 0], self.shape)
            for values in (one_year(numbers, last), np.exp(-mortality))
        )
        growth = dense(rates.growth_matrix, rates.growth_matrix.shape)
        survivors = advance(alive, survival, growth)[..., None]
        if (error := survival_error(rates)) is None:
            return survivors
        return survivors * np.exp(during(error.drawn(np.zeros(survivors.shape)), self.now))

    def _recruits(self, survivors: np.ndarray) -> Array:
        """The median year class, given what the fit knows of the earlier ones."""
        spec, rates, wild = self.model.recruitment, self.rates, self.history.wild
        if spec.curve == "none":
            return 0.0
        has_level = spec.curve != "mean" or "mean" in spec.model_fields_set
        varies = in_years(spec.years, self.data.years)
        before, effect = 1.0, 1.0
        if spec.covariates:
            before, effect = np.exp(self.source.effect("recruitment", spec.covariates)).flat[-2:]
        if spec.varies == "free" or (spec.varies == "random-walk" and not has_level):
            rates.curve = Curve("mean", self.history.curve.parameters)
            is_new = spec.varies == "free" and varies[-1] and not spec.hold_last
            return np.exp(np.log(wild).mean()) if is_new else wild[-1] * effect / before
        if spec.varies in ("white-noise", "ar1") and not (spec.hold_last or spec.runs):
            strength = effect * (self._strength(varies) if varies[-1] else 1.0)
        else:
            strength = during(Recruits(rates, self.source).multiplier, self.now)
        curve = rates.curve.during(self.now)
        if rates.lag or not curve.needs_spawners:
            parents = self.history.spawners[np.clip(self.at - rates.lag, 0, self.at - 1)]
            return curve.recruits(cells(parents)) * strength
        others = survivors + rates.youngest * rates.inflow(0.0, self.now)
        spawners, each = (
            rates.spawners(numbers, *self._last_rates(), self.now)
            for numbers in (others, rates.youngest * rates.one_recruit)
        )
        return curve.with_own_spawning(spawners, each, strength)

    def _strength(self, varies: np.ndarray) -> float:
        """exp(rho x the last deviation - the bias correction)."""
        spec = self.model.recruitment
        bias = self.rates.bias(self.source.sd("recruitment.sd", spec.sd))
        bias = np.broadcast_to(np.ravel(bias), varies.shape)
        deviations = self.history.residuals + bias[:-1]
        last = np.flatnonzero(np.isfinite(deviations) & varies[:-1])[-1:]
        correlation = self.source.correlation("recruitment.autocorrelation", spec.autocorrelation)
        kept = deviations[last] * correlation ** (self.at - last)
        return float(np.exp(kept.sum() - bias[-1]))

    def _fished(self, numbers: np.ndarray) -> State:
        """A fleet that fished, but whose catch is unknown, keeps its last F."""
        rates, now = self.rates, self.now
        natural = during(rates.natural, now)
        if self.model.mortality.at_zero_biomass is not None:
            natural = rates.natural_at(rates.biomass(numbers, now) / rates.unfished_biomass, now)
        dead = {name: during(fleet.dead, now) for name, fleet in rates.fleets.items()}
        full_f, caught = {}, {}
        for name, fleet in self.model.fishing_fleets.items():
            known = [one for one in self.removals.get(name, ()) if one.values[self.at] >= 0]
            full_f[name] = self._last_f(name) * (fished(self.data, name, fleet)[-1] and not known)
            if positive := [one for one in known if one.values[self.at] > 0]:
                caught[name] = positive[0]

        def mortality() -> np.ndarray:
            fishing = sum(full_f[name] * dead[name] for name in dead)
            return natural + during(rates.lamprey, now) + rates.as_rate(fishing)

        def flat(*arrays: Array) -> np.ndarray:
            return np.array([dense(values, (*self.shape, 1)).ravel() for values in arrays])

        if rates.pope:
            present = numbers * np.exp(-0.5 * (natural + during(rates.lamprey, now)))
            for name, one in caught.items():
                share = one.values[self.at] / np.sum(present * self._per_fish(one))
                full_f[name] = cells(min(share, HIGHEST_RATE))
        elif caught:
            most = {name: self._highest_f(name) for name in caught}
            shares = solve_intensity(
                np.array([one.values[self.at] for one in caught.values()]),
                *flat(numbers, mortality()),
                flat(*(dead[name] * most[name] for name in caught)),
                flat(*(self._per_fish(one) * most[name] for name, one in caught.items())),
                1.0,
            )
            full_f |= {name: share * most[name] for name, share in zip(caught, shares, strict=True)}
        total = mortality()
        return State(rates, now, numbers, natural, total, np.exp(-total), full_f)

    def _last_f(self, fleet: str) -> np.ndarray:
        full_f = self.history.full_f[fleet]
        return one_year(full_f, int(np.flatnonzero(full_f.any(axis=CELLS)).max(initial=0)))

    def _highest_f(self, name: str) -> np.ndarray:
        """The cap on a fleet's F, with the sexes in their last ratio. F is that of females."""
        last, fleet = self._last_f(name), self.model.fleets[name]
        if not last.all():
            last = cells(1.0) if fleet.male_ratio == 1 else self.source.by_sex(1, fleet.male_ratio)
        return max(HIGHEST_F, fleet.max_f or 0.0, 2.0 * last.max()) * last / self._of_females(last)

    def _of_females(self, full_f: np.ndarray) -> float:
        return float(full_f.ravel()[np.argmax(self.source.grid.female) * (full_f.size > 1)])

    def _per_fish(self, removal: Removal) -> Array:
        per_fish = 0.0
        for stream in removal.streams:
            spec = self._settings(stream) or Total()
            unit = "numbers" if spec.mean_weight else stream.unit
            per_fish = per_fish + self.predictor.catch_per_fish(stream, spec, unit)
        return during(per_fish, self.now)

    # Its data

    def knows(self, target: Target) -> bool:
        """Whether the fit had data of this series, and so has its catchability and selectivity."""
        fitted = any(one.name == target.series.name for one in self.problem.objective.series)
        if target.kind == CATCH_RATE:
            return fitted and target.series.gear in self._catchabilities()
        return fitted

    def predict(self, target: Target) -> float:
        if target.kind == CATCH_RATE:
            return self._catch_rate(target.series.gear)
        if target.series.kind == "numbers":
            return self._numbers(target)
        return self._index(target) if target.kind == "index" else self._mean(target)

    def _settings(self, stream: Any) -> Any:
        return getattr(self.model.gears[stream.fleet], settings_key(stream))

    def _catchabilities(self) -> dict[str, np.ndarray]:
        return catchabilities(self.problem, self.x, "catchability")

    def _timing(self, gear: str, index: Any = None) -> Timing:
        first = next((index for index in self.data.indices if index.fleet == gear), None)
        return timing_of(self.model.gears[gear], index or first)

    def _index(self, target: Target) -> float:
        gear = target.series.gear
        stream = next(index for index in self.data.indices if index.name == target.name)
        spec, timing = self._settings(stream) or Total(), self._timing(gear, stream)
        if getattr(self.model.gears[gear], "analytic_catchability", False):
            q = self._catchabilities()[gear][-1]
        else:
            q = np.ravel(self.rates.catchability(gear, of_index=True))[-1]
        return float(q * self.predictor.vulnerable(stream, spec, timing, self.state).item())

    def _numbers(self, target: Target) -> float:
        """The sum over the ages that were seen in the year."""
        gear, (name,) = target.series.gear, target.series.streams
        stream = next(own for own in self.data.compositions if own.name == name)
        spec = self.model.gears[gear].at_age
        assert spec is not None and target.counted is not None
        logs = AtAge(self.predictor, stream, spec).logs(self._timing(gear), self.state)
        return float(np.exp(logs[:, 0]) @ target.counted[:, self.at])

    def _catch_rate(self, fleet: str) -> float:
        """Catch / effort, with effort = F / q."""
        q = np.ravel(self.rates.catchability(fleet))[-1]
        if self.model.fleets[fleet].catchability.varies == "free":
            by_year = self._catchabilities()[fleet]
            q = by_year[np.isfinite(by_year)][-1]
        catch = self.state.caught(fleet, self._per_fish(self.removals[fleet][0])).item()
        return float(np.divide(catch * q, self._of_females(self.state.full_f[fleet])))

    def _mean(self, target: Target) -> float:
        """Over the classes that the year's sample covers."""
        series, grid, parts = target.series, self.source.grid, []
        labels = np.asarray(grid.edges if target.kind == "size" else grid.ages)
        chosen = np.isin(labels, series.classes)
        streams = {stream.name: stream for stream in self.data.compositions}
        for stream in (streams[name] for name in series.streams):
            spec, timing = self._settings(stream) or Proportions(), self._timing(series.gear)
            parts.append(self.predictor.classes(stream, spec, timing, self.state)[chosen, 0])
        assert target.counted is not None
        seen = np.concatenate(parts) * target.counted[:, self.at]
        return float(np.tile(series.classes, len(parts)) @ seen / seen.sum())
