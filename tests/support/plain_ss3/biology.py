"""Sizes, weights, spawning output and M, as arrays of (sex, growth pattern, age, length)."""

from functools import cache

import numpy as np
from scipy.special import expit, ndtr


def binned(edges, mean, sd):
    """Normal shares of bins, of which the first takes all below and the last all above."""
    below = ndtr((np.asarray(edges)[1:] - mean[:, None]) / sd[:, None])
    return np.diff(below, prepend=0.0, append=1.0)


class Biology:
    def __init__(self, values):
        self.v, self.spec, layout = values, values.control.biology, values.layout
        self.shape = layout.sexes, values.control.structure.growth_patterns.value
        self.edges = np.array(values.model.data.population_edges)
        self.edges[0] = self.edges[0] or 0.001
        widths = np.diff(self.edges)
        self.middles = self.edges + np.append(widths, widths[-1]) / 2
        first = values.control.structure.settlements[0]
        self.settle_age = max(first.age, int(first.month < layout.spawning_month))
        self.settle_time = (first.month - 1) / 12
        for name in ("key", "weight", "natural", "tabled"):
            setattr(self, name, cache(getattr(self, name)))

    def each(self, function, *given):
        sexes, patterns = (range(1, count + 1) for count in self.shape)
        return np.array([[function(s, p, *given) for p in patterns] for s in sexes])

    def own(self, name, sex, pattern, year, number=0):
        def raw(sex, pattern):
            line = self.v.lines(name, sex=sex, pattern=pattern, number=number)[0]
            return self.v.at(line, year), line.phase

        value, phase = raw(sex, pattern)
        if (sex, pattern) == (1, 1) or name.startswith("weight"):
            return value
        if self.spec.offsets.value == 2:
            return raw(1, 1)[0] * np.exp(value)
        if name.endswith("spread"):
            return value if value > 0 else raw(1, 1)[0]
        return raw(1, pattern)[0] if sex == 2 and value == 0 and phase <= 0 else value

    def growth_age(self, time):
        return np.maximum(self.v.ages + time - self.settle_time - self.settle_age, 0.0)

    def _key(self, sex, pattern, time):
        names = ("L1", "L2", "K", "young spread", "old spread")
        l1, l2, k, young, old = (self.own(name, sex, pattern, self.v.y0) for name in names)
        b = self.own("growth shape", sex, pattern, self.v.y0) if self.spec.growth.value == 2 else 1
        (a1, a2), oldest = self.spec.growth_ages, self.v.ages[-1]
        top = l2**b if a2 == 999 else l1**b + (l2**b - l1**b) / (1 - np.exp(-k * (a2 - a1)))

        def grown(length, years):
            return (top + (length**b - top) * np.exp(-k * years)) ** (1 / b)

        x = self.growth_age(time)
        line = self.edges[0] + (l1 - self.edges[0]) * x / (a1 or 1)
        mean = np.where(x < a1, line, grown(l1, np.maximum(x - a1, 0)))
        if self.spec.plus_group_code == -999:
            last, j = grown(l1, self.growth_age(0)[-1] - a1), self.v.ages
            lengths = last + j / oldest * (top ** (1 / b) - last)
            mean[-1] = grown(np.average(lengths, weights=np.exp(-0.2 * j)), time)
        option, end = self.spec.spread.value, min(a2, oldest)
        w = (x - a1) / (end - a1) if option % 2 else (mean - l1) / (l2 - l1)
        s = np.where(x < a1, young, np.where(x >= end - 1e-9, old, young + (old - young) * w))
        return binned(self.edges, mean, self.spec.added_sd + (s * mean if option < 2 else s))

    def key(self, time):
        return self.each(self._key, time)

    def weight(self, year):
        def one(*who):
            scale, power = (self.own(f"weight {name}", *who, year) for name in ("scale", "power"))
            return [scale * self.middles**power]

        return self.each(one)

    def tabled(self, fleet, season, year):
        years = range(self.v.y0, self.v.y1 + 1)
        by_year = self.v.model.weights.by_year

        def one(sex, pattern):
            return by_year(years, fleet, season + 1, 1 if fleet == -2 else sex, pattern)[year]

        return self.each(one)

    def output(self, year):
        """(growth pattern, age): what a female adds to SSB."""
        season, since = self.v.when(self.v.layout.spawning_month)
        if self.v.model.weights:
            return self.tabled(-2, season, year)[0]
        found, ages, option = [], self.v.ages, self.spec.maturity.value
        for at, key in enumerate(self.key(self.v.step(season, since))[0]):
            (middle,), (slope,), (p, q) = (
                self.v.get(name, year, pattern=at + 1)
                for name in ("maturity midpoint", "maturity slope", "fecundity")
            )
            if option < 3:
                mature = expit(-slope * ((self.middles if option == 1 else ages) - middle))
            else:
                mature = np.array(self.spec.maturity_table[at])
            w = self.weight(year)[0, at]
            eggs = w * (p + q * w) if self.spec.fecundity.value == 1 else p * self.middles**q
            mature = mature[:, None] if option in (2, 3) else mature
            found.append((key * mature * eggs).sum(-1) * (ages >= self.spec.first_mature_age))
        return np.array(found)

    def natural(self, year, season):
        def one(sex, pattern):
            if self.spec.mortality.value == 3:
                return self.spec.mortality_table[(sex - 1) * self.shape[1] + pattern - 1]
            knots = self.spec.mortality_ages or [0]
            rates = [self.own("M", sex, pattern, year, n + 1) for n in range(len(knots))]
            return np.interp(self.growth_age(self.v.starts[season]), knots, rates)

        return self.each(one)
