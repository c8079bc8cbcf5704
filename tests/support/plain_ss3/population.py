"""Numbers of (area, sex, growth pattern, age) through the seasons, and the terms they give."""

from functools import cache

import numpy as np
from scipy.special import expit

from tests.support.plain_ss3.biology import Biology
from tests.support.plain_ss3.selection import Selection

CAUGHT, KEPT, DEAD = range(3)


class Population:
    """`seasons[year, season]` is (numbers, Z, mean numbers), and `taken` has each fleet's catch."""

    def __init__(self, values):
        self.v, self.life, control = values, Biology(values), values.control
        self.gear, self.fleets = Selection(values, self.life), values.layout.fleets
        self.at_age, self.moves = cache(self.gear.at_age), cache(self.moves)
        self.pope, self.spec = control.fishing.method.value == 1, control.recruitment.deviations
        self.catches = {(c.year, c.season - 1, c.fleet): c for c in values.model.data.fished}
        self.rates = {(r.year, r.season - 1, r.fleet): r.value for r in control.fishing.rates}
        self.spawning = values.when(values.layout.spawning_month)
        self.settling = values.when(control.structure.settlements[0].month)
        self.sigma = values.lines("sigma")[0].value
        self.seasons, self.taken, self.f, self.ssb, self.recruits = {}, {}, {}, {}, {}
        self.terms = dict.fromkeys(("Catch", "Equil_catch"), 0.0)
        self._run(self._first_year())

    # Recruits

    def deviation(self, year):
        """A year's deviation, and the share of its bias that is corrected."""
        spec = self.spec
        for run in (spec.early, spec.main, spec.late):
            if year in run.years:
                ramp = np.interp(year, spec.ramp_years, np.array([0, 1, 1, 0]) * spec.ramp_top)
                share = 1.0 if spec.ramp_top == -1 else ramp
                return run.values[year - run.years[0]], share * (run.phase >= 0)
        return 0.0, 0.0

    def strength(self, year):
        deviation, share = self.deviation(year)
        return np.exp(deviation - share * self.sigma**2 / 2)

    def entrants(self, year):
        """One recruit by (area, sex, growth pattern), as the season of its settlement starts."""
        v, structure = self.v, self.v.control.structure
        shares, (season, since) = np.zeros((v.layout.areas, *self.life.shape)), self.settling
        for at, own in enumerate(structure.settlements):
            log = sum(v.get("recruit share of settlement", year, number=at + 1))
            log += sum(v.get("pattern's recruit share", year, pattern=own.pattern))
            log += sum(v.get("recruit share of area", year, number=own.area))
            (female,) = v.get("female share", year, pattern=own.pattern)
            sexes = np.array([female, 1 - female] if v.layout.sexes == 2 else [1])
            shares[own.area - 1, :, own.pattern - 1] = np.exp(log) * sexes
        natural = self.life.natural(year, season)[..., self.life.settle_age]
        return shares / shares.sum() * np.exp(natural * since)

    def _recruit(self, year):
        (h,), (level,), (regime,) = (
            self.v.get(n, year) for n in ("curve shape", "ln R0", "regime")
        )
        s, r0, forecast = self.ssb[year].sum() + 0.1, np.exp(level), self.v.model.forecast
        mean = 4 * h * r0 * s / (self.unfished * (1 - h) + (5 * h - 1) * s) * np.exp(regime)
        late = forecast.recruit_rule and self.spec.kind.value and year > self.spec.main.years[-1]
        rule = forecast.recruit_rule.value if late else 0
        if rule >= 3:
            years = [max(y + self.v.y1 * (y <= 0), self.v.y0) for y in forecast.recruit_years]
            mean = np.mean([self.recruits[y] for y in range(years[0], years[1] + 1)])
            return (
                mean * forecast.recruit_multiplier ** (rule - 3) * np.exp(self.deviation(year)[0])
            )
        mean = {1: mean * forecast.recruit_multiplier, 2: r0 * forecast.recruit_multiplier}.get(
            rule, mean
        )
        return mean * self.strength(year)

    # One season

    def mortality(self, year, season, rates):
        """Z, and the mean numbers for each fish at the start."""
        natural, length = self.life.natural(year, season), self.v.lengths[season]
        fishing = np.zeros((self.v.layout.areas, *natural.shape))
        for fleet, f in rates.items():
            fishing[self.fleets[fleet - 1].area - 1] += (
                f * self.at_age(fleet, year, season)[DEAD, 1]
            )
        if self.pope:
            return natural - np.log(1 - fishing) / length, np.exp(
                -natural * length / 2
            ) + 0 * fishing
        return natural + fishing, -np.expm1(-(natural + fishing) * length) / (natural + fishing)

    def exposed(self, numbers, fleet, year, season):
        """(caught, kept or dead; weight or numbers) for each unit of F."""
        own = self.at_age(fleet, year, season) * numbers[self.fleets[fleet - 1].area - 1]
        return own.sum((2, 3, 4))

    def _landed(self, numbers, fleet, year, season):
        unit = self.fleets[fleet - 1].catch_unit.value - 1
        return self.exposed(numbers, fleet, year, season)[KEPT, unit]

    def _find_f(self, numbers, year, season):
        """The hybrid method, taken to its limit."""
        wanted = {f: c.value for (*when, f), c in self.catches.items() if when == [year, season]}
        rates = {fleet: self.rates.get((year, season, fleet), 0.0) for fleet in wanted}
        solved = [fleet for fleet in wanted if (year, season, fleet) not in self.rates]
        largest = self.v.control.fishing.largest
        for _ in range(1 if self.pope or not solved else 12):
            mean = numbers * self.mortality(year, season, rates)[1]
            for fleet in solved:
                f = wanted[fleet] / self._landed(mean, fleet, year, season)
                join = 1.0 if self.pope else expit(-30 * (f - 0.95 * largest))
                rates[fleet] = join * f + (1 - join) * largest
        return rates

    def _spawners(self, numbers, z, year):
        season, since = self.spawning
        if self.v.model.release.number < (3, 30, 23):
            since /= self.v.lengths[season]
        return ((numbers * np.exp(-z * since))[:, 0] * self.life.output(year)).sum((1, 2))

    def moves(self, year, season):
        """(from, to, growth pattern, age)."""
        v, structure, count = self.v, self.v.control.structure, self.v.layout.areas
        stay = np.eye(count)[:, :, None, None] * np.ones((self.life.shape[1], len(v.ages)))
        odds = stay.copy()
        for at, move in enumerate(structure.moves, 1):
            if move.season == season + 1:
                ends = [
                    v.get(f"{age} rate of move", year, number=at)[0] for age in ("young", "old")
                ]
                share = 1.0 if move.source == move.destination else v.lengths[season]
                rate = np.exp(np.interp(v.ages, move.ages, ends)) * share
                odds[move.source - 1, move.destination - 1, move.pattern - 1] = rate
        last_step = v.step(season, v.lengths[season] - 1e-6)
        young = self.life.growth_age(last_step) < structure.first_moving_age - 1e-9
        return np.where(young, stay, odds / odds.sum(1, keepdims=True))

    # The equilibria

    def _equilibrium(self, rates):
        """By season, the numbers for each recruit, with their Z and their mean share."""
        v, oldest, count = self.v, self.v.ages[-1], len(self.v.lengths)
        deaths = [self.mortality(v.y0, s, rates.get(s, {})) for s in range(count)]
        found, cohort = np.zeros((count, *deaths[0][0].shape)), 0 * self.entrants(v.y0)
        for age in range(3 * oldest + 1):
            a = min(age, oldest)
            if age == 3 * oldest:
                cohort = cohort / -np.expm1(-deaths[-1][0][..., a])
            for s in range(count):
                if (age, s) == (self.life.settle_age, self.settling[0]):
                    cohort = self.entrants(v.y0)
                found[s][..., a] += cohort
                cohort = cohort * np.exp(-deaths[s][0][..., a] * v.lengths[s])
                cohort = np.einsum("fsp,ftp->tsp", cohort, self.moves(v.y0, s)[..., a])
        s = self.spawning[0]
        return found, deaths, self._spawners(found[s], deaths[s][0], v.y0).sum()

    def _first_year(self):
        v, rates = self.v, {}
        (h,), (level,), (regime,) = (v.get(n, v.y0 - 1) for n in ("curve shape", "ln R0", "regime"))
        r0 = np.exp(level)
        self.unfished = r0 * self._equilibrium({})[2]
        for line in v.control.fishing.initial:
            rates.setdefault(line.meaning.season - 1, {})[line.meaning.fleet] = line.value
        numbers, deaths, each = self._equilibrium(rates)
        if v.control.recruitment.curve_in_equilibrium:
            r0 = (4 * h * r0 * each - self.unfished * (1 - h)) / ((5 * h - 1) * each)
        numbers = numbers * r0 * np.exp(regime)
        for season, own in rates.items():
            for fleet, f in own.items():
                landed = f * self._landed(numbers[season] * deaths[season][1], fleet, v.y0, season)
                self._fit_catch("Equil_catch", 9, self.catches[-999, season, fleet], landed)
        natural = self.life.natural(v.y0, 0)[0, 0, v.ages[-1] // 2]
        shift = regime * (1 / natural - 0.5) / self.sigma
        self.terms["InitEQ_regime"] = 0.5 * shift**2 * v.weight(18)
        return numbers * [self.strength(v.y0 - a) if a else 1.0 for a in v.ages]

    def _fit_catch(self, name, component, row, landed):
        z = np.log(1.1 * row.value / (landed + 0.1 * row.value)) / row.sd
        self.terms[name] += 0.5 * z * z * self.v.weight(component, row.fleet)

    # The years

    def _run(self, first):
        v, numbers, age = self.v, first[0].copy(), self.life.settle_age
        for year in range(v.y0, v.y1 + 1):
            for season, length in enumerate(v.lengths):
                settles, born = season == self.settling[0], year - age
                if settles and born < v.y0:
                    numbers[..., age] = first[season][..., age]
                spawns = season == self.spawning[0]
                if spawns and not self.spawning[1]:
                    self._spawn(numbers, 0.0, year)
                if settles and born in self.recruits:
                    numbers[..., age] = self.recruits[born] * self.entrants(born)
                elif settles and year == v.y0 and not age:
                    numbers[..., 0] = first[season][..., 0]
                self.f[year, season] = rates = self._find_f(numbers, year, season)
                z, share = self.mortality(year, season, rates)
                for fleet, f in rates.items():
                    own = f * self.exposed(numbers * share, fleet, year, season)
                    self.taken[year, season, fleet] = own
                    landed = own[KEPT, self.fleets[fleet - 1].catch_unit.value - 1]
                    self._fit_catch("Catch", 8, self.catches[year, season, fleet], landed)
                if spawns and self.spawning[1]:
                    self._spawn(numbers, z, year)
                    if settles and not age:
                        numbers[..., 0] = self.recruits[year] * self.entrants(year)
                self.seasons[year, season] = numbers, z, numbers * share
                numbers = numbers * np.exp(-z * length)
                if season == len(v.lengths) - 1:
                    numbers[..., -2] += numbers[..., -1]
                    numbers = np.concatenate([0 * numbers[..., :1], numbers[..., :-1]], -1)
                numbers = np.einsum("fspa,ftpa->tspa", numbers, self.moves(year, season))

    def _spawn(self, numbers, z, year):
        self.ssb[year] = self._spawners(numbers, z, year)
        self.recruits[year] = self._recruit(year)

    def penalties(self):
        v, spec = self.v, self.spec
        early, main, late = (
            np.sum(np.square(own.values)) / (2 * self.sigma**2)
            for own in (spec.early, spec.main, spec.late)
        )
        shares = sum(self.deviation(year)[1] for year in range(v.y0 - v.ages[-1], v.y1 + 1))
        logs = v.control.weighting.counts_ln_sd * np.log(self.sigma) * shares
        return self.terms | {
            "Recruitment": (early + main + logs) * v.weight(10),
            "Forecast_Recruitment": late * spec.late_weight,
            "F_Ballpark": self._ballpark() * v.weight(17),
        }

    def _ballpark(self):
        v, fishing, starter = self.v, self.v.control.fishing, self.v.model.starter
        year, oldest, seasons = fishing.ballpark_year.value, v.ages[-1], range(len(v.lengths))
        if not v.y0 <= year <= v.y1:
            return 0.0
        low, high = (min(age, oldest - 2) for age in starter.f_ages or [oldest // 2] * 2)
        unfished = fished = self.seasons[year, 0][0]
        for s in seasons:
            unfished = unfished * np.exp(-self.life.natural(year, s) * v.lengths[s])
            fished = fished * np.exp(-self.seasons[year, s][1] * v.lengths[s])
            if s < seasons[-1]:
                fished = np.einsum("fspa,ftpa->tspa", fished, self.moves(year, s))
        unfished, fished = (own[..., low : high + 1].sum((0, 1, 2)) for own in (unfished, fished))
        f = np.log(unfished.sum() / fished.sum())
        f = np.log(unfished / fished).mean() if starter.f_kind.value == 5 else f
        f = sum(sum(self.f[year, s].values()) for s in seasons) if self.pope else f
        return 0.5 * np.log((fishing.ballpark + 1e-6) / (f + 1e-6)) ** 2
