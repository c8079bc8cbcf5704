"""Expected observations, and every component of the objective."""

from collections import defaultdict
from functools import cache, partial

import numpy as np
from scipy.special import gammaln

from tests.support.plain_ss3.biology import binned
from tests.support.plain_ss3.population import CAUGHT, KEPT, Population
from tests.support.plain_ss3.values import Values


def evaluate(model):
    """SSB and recruits by year, and the components after lambdas."""
    stock = Population(Values(model))
    fit = Fit(stock)
    terms = fit.terms | stock.penalties() | stock.v.penalties(fit.floated)
    return [own.sum() for own in stock.ssb.values()], list(stock.recruits.values()), terms


class Fit:
    def __init__(self, stock):
        self.stock, self.v, self.life, self.data = stock, stock.v, stock.life, stock.v.model.data
        self.terms, self.floated, self.times, self.q = defaultdict(float), {}, {}, {}
        self.counts_sd, self.reader = self.v.control.weighting.counts_ln_sd, cache(self.reader)
        data = self.data
        kinds = [own.rows for own in (*data.indices, *data.discards)]
        for rows in (*kinds, data.mean_sizes, data.lengths.rows, data.ages.rows, data.sizes_at_age):
            for row in rows:
                self.when(row.sample)
        for own in self.v.control.catchability:
            self.index(own, data.indices[own.fleet - 1])
        for series in data.discards:
            self.discards(series)
        self.mean_sizes()
        self.compositions()
        self.sizes_at_age()

    def used(self, rows):
        return [row for row in rows if row.sample.fitted and row.sample.year <= self.v.y1]

    def add(self, name, component, fleet, value):
        self.terms[name] += np.sum(value) * self.v.weight(component, fleet)

    def adjustment(self, kind, fleet):
        rows = self.v.control.weighting.adjustments
        return {(r.kind.value, r.fleet): r.value for r in rows}.get((kind, fleet), float(kind > 3))

    def normal(self, residual, sd, degrees=0):
        z = residual / sd
        own = 0.5 * (degrees + 1) * np.log1p(z * z / degrees) if degrees > 0 else 0.5 * z * z
        return own + self.counts_sd * np.log(sd)

    def when(self, sample):
        season, since = self.v.when(sample.month)
        step = self.v.step(season, since if sample.timed else self.v.lengths[season] / 2)
        first = season, step, since if sample.timed else None
        return self.times.setdefault((sample.fleet, sample.year, step), first)

    def seen(self, sample, part):
        """(sex, growth pattern, age, length)."""
        (season, step, since), fleet, year = self.when(sample), sample.fleet, sample.year
        numbers, z, mean = self.stock.seasons[year, season]
        numbers = mean if since is None else numbers * np.exp(-z * since)
        gear, area = self.stock.gear, self.v.layout.fleets[fleet - 1].area - 1
        by_length = gear.curve(fleet, "length", year) ** (
            self.data.indices[fleet - 1].unit.value < 30
        )
        if part and self.v.lines("length retention", fleet=fleet):
            kept = gear.sorting(fleet, year)[0]
            by_length = by_length * (kept if part == 2 else 1 - kept)
        settled = self.v.ages + step > self.life.settle_age + self.life.settle_time - 1e-9
        numbers = numbers[area] * settled * gear.curve(fleet, "age", year)[:, None]
        return numbers[..., None] * self.life.key(step) * by_length[:, None, None]

    # Amounts

    def amount(self, sample, unit):
        stock, area = self.stock, self.v.layout.fleets[sample.fleet - 1].area - 1
        if unit == 33:
            return stock.recruits[sample.year]
        if unit >= 30:
            return stock.ssb[sample.year][area] / (stock.unfished if unit == 34 else 1)
        weight = self.life.weight(sample.year)
        if self.v.model.weights:
            weight = self.life.tabled(sample.fleet, self.when(sample)[0], sample.year)[..., None]
        return np.sum(self.seen(sample, 2) * weight**unit)

    def index(self, own, series):
        fleet, v = own.fleet, self.v
        self.q[fleet] = self.q.get(own.other_fleet) or v.lines("ln q", fleet=fleet)[0]
        if not (rows := self.used(series.rows)):
            return
        years = [row.sample.year for row in rows]
        sd = np.array([r.spread + sum(v.get("extra sd", r.sample.year, fleet=fleet)) for r in rows])
        sd += self.adjustment(1, fleet)
        gaps = np.log([r.value / (self.amount(r.sample, series.unit.value) + 1e-6) for r in rows])
        if own.floats and series.unit.value != 34 and not own.other_fleet:
            bias = own.bias_adjusted * len(rows) / 2
            self.floated[fleet] = (np.sum(gaps / sd**2) + bias) / np.sum(sd**-2)
        line = self.q[fleet]
        q = self.floated.get(line.meaning.fleet, np.array([v.at(line, year) for year in years]))
        self.add("Survey", 1, fleet, self.normal(gaps - q, sd, series.error.value))

    def discards(self, series):
        fleet, unit, error = series.fleet, series.unit.value, series.error.value
        column = 1 if unit == 3 else self.v.layout.fleets[fleet - 1].catch_unit.value - 1
        for row in self.used(series.rows):
            key = row.sample.year, self.when(row.sample)[0], fleet
            own = self.stock.taken.get(key, np.zeros((3, 2)))[:, column]
            expected = (own[CAUGHT] - own[KEPT]) / (own[CAUGHT] if unit == 2 else 1)
            sd = max(
                row.spread * (row.value if error >= 0 else 1) + self.adjustment(2, fleet), 1e-3
            )
            gap = np.log(row.value / expected) if error == -2 else row.value - expected
            self.add("Discard", 2, fleet, self.normal(gap, sd, error))

    def mean_sizes(self):
        for row in self.used(self.data.mean_sizes):
            seen, fleet = self.seen(row.sample, row.part), row.sample.fleet
            size = self.life.middles if row.kind == 1 else self.life.weight(row.sample.year)
            gap = row.value - np.sum(seen * size) / seen.sum()
            sd = row.value * (row.cv + self.adjustment(3, fleet))
            self.add("Mean_body_wt", 3, fleet, self.normal(gap, sd, self.data.mean_size_freedom))

    # Compositions

    def reader(self, number, year):
        """(true age, bin of age read)."""
        error, a = self.data.ages.errors[number - 1], self.v.ages
        mean, sd = np.where(np.array(error.means) == -1, a + 0.5, error.means), np.array(error.sds)
        if sd[0] < 0:
            p = self.v.get("ageing error", year)

            def f(k):
                ends = a - p[0], a[-1] - p[0]
                return np.expm1(-k * ends[0]) / np.expm1(-k * ends[1]) if k else ends[0] / ends[1]

            mean = a + 0.5 + (a >= int(p[0])) * (p[1] + (p[2] - p[1]) * f(p[3]))
            sd = np.where(
                a >= int(p[0]), p[4] + (p[5] - p[4]) * f(p[6]), p[4] * mean / (p[0] + 0.5)
            )
        return binned(self.data.ages.edges, mean, sd)

    def rebinned(self, edges):
        """(population bin, data bin)."""
        low = self.life.edges[:, None]
        below = np.clip(
            (np.array(edges[1:]) - low) / (2 * (self.life.middles[:, None] - low)), 0, 1
        )
        return np.diff(below, prepend=0.0, append=1.0)

    def bins_of(self, row):
        kind, edges, found = self.data.ages.range_kind.value, list(self.data.population_edges), []
        listed = self.data.lengths.edges if kind == 2 else edges
        for value, otherwise in zip(row.length_range, (0, -1), strict=True):
            if value <= 0 or value > (listed[-1] if kind == 3 else len(listed)):
                found.append(edges.index(listed[otherwise if value <= 0 else -1]))
            else:
                found.append(edges.index(value if kind == 3 else listed[int(value) - 1]))
        return slice(found[0], found[1] + 1)

    def pooled(self, rows, expect):
        """Each fitted row and its expected value, which in a super-period is a weighted mean."""
        period = []
        for row in rows:
            period.append(row)
            if sum(own.sample.bounds_super_period for own in period) == 1:
                continue
            weights = [1.0 if own.sample.fitted else own.size for own in period]
            for head in self.used(period):
                yield head, np.average([expect(own) for own in period], 0, weights)
            period = []

    def compositions(self):
        lengths, ages = self.data.lengths, self.data.ages

        def sized(row, edges, counted=1.0, weighed=False):
            seen = self.seen(row.sample, row.part) * self.life.weight(row.sample.year) ** weighed
            return (seen * counted).sum((1, 2)) @ self.rebinned(edges)

        def aged(row):
            seen = self.seen(row.sample, row.part)[..., self.bins_of(row)].sum((1, 3))
            return seen @ self.reader(row.ageing_error, row.sample.year)

        for row, seen in self.pooled(lengths.rows, partial(sized, edges=lengths.edges)):
            self.by_fleet("Length_comp", 4, row, seen, lengths.settings)
        for row, seen in self.pooled(ages.rows, aged):
            self.by_fleet("Age_comp", 5, row, seen, ages.settings)
        for own in self.data.size_methods:
            counted = (2 * self.life.middles - self.life.edges >= own.edges[0]) | own.keeps_smaller
            expect = partial(sized, edges=own.edges, counted=counted, weighed=own.unit.value == 1)
            for row, seen in self.pooled(own.rows, expect):
                size = row.size * self.adjustment(7, row.sample.fleet)
                misfit = self.misfit(*self.prepared(row, seen, own), size, own)
                self.add("Gen_Size_Comp", 6, row.sample.fleet, misfit)

    def by_fleet(self, name, component, row, expected, settings):
        own = settings[row.sample.fleet - 1]
        size = row.size * self.adjustment(component, own.fleet)
        if component == 5 or not own.likelihood.value:
            size = max(size, own.least_size, 0.001)
        self.add(
            name, component, own.fleet, self.misfit(*self.prepared(row, expected, own), size, own)
        )

    def prepared(self, row, expected, own):
        both = np.array([np.reshape(row.values, expected.shape), expected])
        code = row.sex * (len(expected) == 2)
        both[1, 0] += (code == 0) * both[1, 1:].sum(0)
        merged = getattr(own, "sexes_merged", 0) * (code == 3)
        both[:, 0, :merged] += both[:, -1, :merged]
        parts = [both[:, sex, merged * sex :] for sex in ([0], [0], [1], [0, 1])[code]]
        total, cells = sum(part.sum(1, keepdims=True) for part in parts), []
        for part in (part / total for part in parts):
            low, high, tail = 0, part.shape[1] - 1, getattr(own, "tail_threshold", -1)
            if np.sum(part[0] > 0) > 1:
                while part[0, : low + 1].sum() <= tail and low < high:
                    low += 1
                while part[0, high:].sum() <= tail and low < high:
                    high -= 1
                high = max(min(high, part.shape[1] - 1 - getattr(own, "top_merged", 0)), low)
            cells.append(np.add.reduceat(part, [0, *range(low + 1, high + 1)], axis=1))
        cells = np.hstack(cells) + own.constant
        return cells / cells.sum(1, keepdims=True)

    def misfit(self, o, p, n, own):
        if not own.likelihood.value:
            return n * np.sum(o * np.log(o / p))
        beta = np.exp(self.v.lines("ln dispersion")[own.dispersion - 1].value)
        beta *= n if own.likelihood.value == 1 else 1
        found = (
            gammaln(beta)
            - gammaln(n + beta)
            + np.sum(gammaln(n * o + beta * p) - gammaln(beta * p))
        )
        constant = gammaln(n + 1) - gammaln(n * o + 1).sum()
        return -found - constant * (self.v.model.release.number >= (3, 30, 20))

    def sizes_at_age(self):
        for row in self.used(self.data.sizes_at_age):
            seen, fleet = self.seen(row.sample, row.part), row.sample.fleet
            size = self.life.weight(row.sample.year) if row.is_weight else self.life.middles
            n, first, second = (
                (
                    (seen * size**k).sum((1, 3)) @ self.reader(row.ageing_error, row.sample.year)
                ).ravel()
                + 1e-6
                for k in range(3)
            )
            means, counts = np.array(row.means), np.array(row.counts) * self.adjustment(6, fleet)
            known = (means > 0) & (counts > 0)
            se = np.sqrt((second / n - (first / n) ** 2)[known] / counts[known])
            self.add("Size_at_age", 7, fleet, self.normal((means - first / n)[known], se))
