"""Parameters by year, their priors, and times of the year."""

import numpy as np
from scipy.special import expit, logit
from scipy.stats import gamma


class Values:
    def __init__(self, model):
        self.model, self.control, self.layout = model, model.control, model.data.layout
        self.y0, self.y1 = self.layout.first_year, self.layout.last_year
        self.ages = np.arange(self.layout.oldest_age + 1)
        self.lengths = np.array(self.layout.season_months) / sum(self.layout.season_months)
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.named = {}
        for line in self.control.lines:
            self.named.setdefault(line.meaning.name, []).append(line)

    def lines(self, name, **owner):
        found = self.named.get(name, [])
        return [p for p in found if all(getattr(p.meaning, k) == v for k, v in owner.items())]

    def get(self, name, year, **owner):
        return [self.at(line, year) for line in self.lines(name, **owner)]

    def at(self, line, year):
        value = base = line.value
        if line.blocks:
            running = base
            for (first, last), own in zip(line.blocks.spans, line.blocks.lines, strict=True):
                running += own.value
                if first <= year <= last:
                    kinds = (
                        base * np.exp(min(own.value, 99)),
                        base + own.value,
                        own.value,
                        running,
                    )
                    value = kinds[line.blocks.kind.value]
        span = line.high - line.low

        def on_logit(change):
            return line.low + span * expit(logit((value - line.low) / span) + change)

        if line.link:
            x = dict(self.model.data.environment[line.link.series - 1].values).get(year, 0.0)
            kind, v = line.link.kind.value, [own.value for own in line.link.lines]
            if kind == 4:
                value *= 2 * expit(v[1] * (x - v[0]))
            elif kind == 3:
                value = on_logit(v[0] * x)
            else:
                value = value * np.exp(v[0] * x) if kind == 1 else value + v[0] * x
        if (own := line.deviations) and year in own.vector.years:
            change = own.lines[0].value * own.vector.values[year - own.vector.years[0]]
            value = value * np.exp(change) if own.kind.value == 1 else value + change
        return value

    def when(self, month):
        """The season, from 0, and the time since it began."""
        time = (month - 1) / 12
        season = int(np.sum(self.starts <= time + 1e-9)) - 1
        return season, max(round(time - self.starts[season], 12), 0.0)

    def step(self, season, since):
        """The time of the year at which a time's sub-season starts."""
        width = self.lengths[season] / self.layout.sub_seasons
        return self.starts[season] + width * np.floor(since / width + 1e-7)

    def weight(self, component, fleet=0):
        own, found = self.control.weighting, 1.0
        for row in own.lambdas:
            if (row.component.value, row.fleet) == (component, fleet):
                found = row.value if row.phase <= own.last_lambda_phase else found
        return found

    def penalties(self, floated):
        """`floated` has the ln q of each fleet whose q floats."""
        starter, priors, soft, deviations = self.model.starter, 0.0, 0.0, 0.0
        for line in self.control.lines:
            x = line.value
            if line.meaning.name == "ln q":
                x = floated.get(line.meaning.fleet, x)
            if 0 < line.phase <= starter.last_phase or starter.priors_of_fixed:
                priors += prior(line, x, line.prior.value, line.prior_sd)
            if line.deviations:
                deviations += 0.5 * np.sum(np.square(line.deviations.vector.values))
        for long in self.control.selectivity_parameters if starter.soft_bounds else ():
            for line in (long, *long.owned()):
                if 0 < line.phase <= starter.last_phase:
                    soft += prior(line, line.value, 1, 0.001)
        return {
            "Parm_priors": priors * self.weight(11),
            "Parm_softbounds": soft,
            "Parm_devs": deviations * self.weight(12),
        }


def prior(line, x, kind, s):
    lo, hi, mu, c = line.low, line.high, line.prior_centre, 1e-4
    if kind == 6:
        return 0.5 * ((x - mu) / s) ** 2
    if kind in (3, 4) and lo > 0:
        return 0.5 * ((np.log(x) - mu + (kind == 4) * s * s / 2) / s) ** 2
    if kind == 1:
        return s * (np.log((hi - lo) / 4 / (x - lo + c)) - np.log(1 - (x - lo - c) / (hi - lo)))
    if kind == 2:
        m, v = (mu - lo) / (hi - lo), (mu - lo) * (hi - mu) / s**2 - 1
        below, above = (x - lo + c) / (mu - lo + c), (hi - x + c) / (hi - mu + c)
        return (1 - v * m) * np.log(below) + (1 - v * (1 - m)) * np.log(above)
    return -gamma.logpdf(x, (mu / s) ** 2, scale=s * s / mu) if kind == 5 else 0.0
