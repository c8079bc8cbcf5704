"""Selectivity and retention, as arrays of (sex, class)."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit


class Selection:
    def __init__(self, values, biology):
        self.v, self.biology = values, biology
        self.settings = {(own.fleet, own.by): own for own in values.control.selectivity}
        self.curve, self.sorting = cache(self.curve), cache(self.sorting)

    def curve(self, fleet, by, year):
        own, sexes = self.settings[fleet, by], self.v.layout.sexes
        x = self.biology.middles if by == "length" else self.v.ages * 1.0
        p, pattern = self.v.get(f"{by} selectivity", year, fleet=fleet), own.pattern.value
        if pattern in (5, 15):
            first, last = (int(end) for end in p or (0, 0))
            bins = np.arange(len(x)) + 1
            inside = (bins >= first) & (bins <= (last if last > 0 else len(x)))
            return np.where(inside, self.curve(own.special, by, year), 1e-10)
        offsets, found = self.v.get(f"{by} sex offset", year, fleet=fleet), []
        for sex in range(sexes):
            moved, top = list(p), 1.0
            if offsets and sex == 4 - own.sexes.value:
                *changes, top = offsets
                for at, change in zip(
                    (0, 1) if pattern == 1 else (0, 2, 3, 5), changes, strict=True
                ):
                    moved[at] += change * (moved[at] > -999)
            found.append(self._shape(own, x, moved, top))
        return np.array(found)

    def _shape(self, own, x, p, top):
        pattern = own.pattern.value
        if pattern in (0, 10, 11):
            low, high = p or (pattern == 10, np.inf)
            return 1.0 * (x >= int(low)) * (x <= high)
        if pattern in (1, 12):
            return top * expit(np.log(19) * (x - p[0]) / p[1])
        if pattern == 17:
            logs, step = np.zeros(len(x)), 0.0
            for age in range(1, len(x)):
                if age < len(p):
                    step = step if p[age] <= -999 else p[age]
                logs[age] = logs[age - 1] + step * (age < len(p))
            first = next(age for age, value in enumerate(p) if value != -1000)
            last = len(p) - 1 if own.special < 0 else np.inf
            return np.exp(logs - logs.max()) * (x >= first) * (x <= last)
        if pattern == 27:
            knots, heights = np.split(np.array(p[3:]), 2)
            spline = CubicSpline(knots, heights, bc_type=((1, p[1]), (1, p[2])))
            logs = spline(np.minimum(x, min(x[x > knots[-1]], default=np.inf)))
            return np.exp(logs - logs.max())
        return self._double_normal(x, p, top, pattern == 24)

    def _double_normal(self, x, p, top, by_length):
        edges, first, last, width = self.biology.edges, 0, len(x) - 1, 1.0
        if by_length:
            first = int(np.sum(edges < (self.v.model.data.lengths.edges or [0])[0]))
            width = np.diff(edges)[len(x) // 2 - 1]
        if p[4] < -1000:
            first = int(-1001 - p[4]) + (not by_length)
        if p[5] < -1000:
            last = int(-1000 - p[5]) - by_length
        end = p[0] + width + (0.99 * x[last] - p[0] - width) * expit(p[1])
        up, down = (
            np.exp(-((x - p[0]) ** 2) / np.exp(p[2])),
            np.exp(-((x - end) ** 2) / np.exp(p[3])),
        )
        rise, fall = top * up, top * down
        if p[4] > -999:
            rise = expit(p[4]) + (top - expit(p[4])) * (up - up[first]) / (1 - up[first])
        if p[5] > -999:
            scaled = by_length and self.v.model.release.number >= (3, 30, 19)
            fall = top + (expit(p[5]) * (top if scaled else 1) - top) * (down - 1) / (down[-1] - 1)
        one, two = (expit(20 * t / (1 + abs(t))) for t in (x - p[0], x - end))
        s = rise * (1 - one) + one * (top * (1 - two) + fall * two)
        s[:first] = 1e-6 if p[4] < -1000 else s[first] * (x[:first] / x[first]) ** 2
        s[last:] = s[last]
        return s

    def sorting(self, fleet, year):
        """The shares of the catch that are kept, and that die."""
        male = np.arange(self.v.layout.sexes)[:, None]
        x, lines = self.biology.middles, self.v.lines("length retention", fleet=fleet)
        if not lines:
            return np.ones((2, len(male), len(x)))
        p = [self.v.at(line, year) for line in lines]
        if lines[2].low >= 0 and self.v.model.par is None:
            p[2] = np.clip(logit(p[2]), -10, 10)
        kept, dying = expit(p[2]) * expit((x - p[0] - p[3] * male) / p[1]), 1.0
        if p := self.v.get("length discard mortality", year, fleet=fleet):
            dying = 1 - (1 - p[2]) * expit((x - p[0] - p[3] * male) / p[1])
        return np.array([kept, kept + (1 - kept) * dying])

    def at_age(self, fleet, year, season):
        """(caught, kept or dead; weight or numbers; sex; growth pattern; age)."""
        life, by_age = self.biology, self.curve(fleet, "age", year)[:, None]
        if self.v.model.weights:
            weight = life.tabled(fleet, season, year)
            return np.array([[by_age * weight, by_age * np.ones_like(weight)]] * 3)
        key = life.key(self.v.step(season, self.v.lengths[season] / 2))
        parts = [1.0, *self.sorting(fleet, year)]
        parts = [(own * self.curve(fleet, "length", year))[:, None, None] * key for own in parts]
        return by_age * np.array(
            [[(own * life.weight(year)).sum(-1), own.sum(-1)] for own in parts]
        )
