"""The dynamics and the expected observations, stated plainly with none of the product's code.

Equation numbers are those of Allen Akselrud and Punt's appendix. `Reference` reads the tables of a
stock file, of which it knows the options that tests/operating_models/stocks.py uses. Numbers are
(sex, platoon, age, size). A size model has one age; an age model has one size, and a key.
"""

import itertools
from functools import cached_property

import numpy as np
from scipy import interpolate, linalg, optimize, stats

SEXES = ("female", "male")


def logistic(x, inflection, slope):
    return 1 / (1 + np.exp(-slope * (x - inflection)))


def shares_between(distribution, inner_edges):
    """The mass in each class. The first and last classes take the tails."""
    return np.diff([0.0, *distribution.cdf(inner_edges), 1.0])


def with_plus_group(read, ages, oldest):
    """Shares by age read, with all fish from `oldest` on in that age. Older ones are unknown."""
    return np.where(
        ages < oldest, read, np.where(ages == oldest, read[ages >= oldest].sum(), np.nan)
    )


class Reference:
    def __init__(self, stock):
        self.stock, self.structure = stock, stock["structure"]
        self.ages = np.arange(stock["ages"][0], stock["ages"][1] + 1)
        self.edges = np.array(stock["sizes"], dtype=float)
        self.sizes = self.edges + np.diff(self.edges)[0] / 2
        self.ratios, platoons = stock["platoons"]["size_ratios"], stock["platoons"]["shares"]
        females = stock["spawning"]["female_share"]
        self.group_share = np.outer([females, 1 - females], platoons)
        self.groups = list(itertools.product(range(2), range(len(platoons))))
        ages = 1 if self.structure == "size" else len(self.ages)
        self.shape = (2, len(platoons), ages, 1 if self.structure == "age" else len(self.sizes))
        self.key = self.size_key() if self.structure == "age" else np.ones(self.shape)
        self.weight = self.by_sex(stock["weight"]["scale"]) * self.sizes ** stock["weight"]["power"]
        maturity = stock["maturity"]
        self.maturity = logistic(self.sizes, maturity["inflection"], maturity["slope"])
        self.natural = self.by_sex(stock["mortality"]["rate"]) * np.ones(self.shape)
        self.transition, self.entry = self.transition_matrix(), self.recruit_shares()
        self.numbers, self.fishing, self.spawning_biomass, self.spawners = [], [], [], []
        self.first_natural, self.deaths = self.natural, []

    def by_sex(self, value):
        pair = [value[sex] for sex in SEXES] if isinstance(value, dict) else [value, value]
        return np.array(pair, dtype=float).reshape(2, 1, 1, 1)

    def mean(self, per_fish):
        """A value by size as the tracked cells have it: in an age model, over the key (A.1.2b)."""
        values = self.key * per_fish
        return values.sum(axis=3, keepdims=True) if self.structure == "age" else values

    # Growth

    def asymptote(self, sex, platoon):
        return self.by_sex(self.stock["growth"]["asymptotic_size"]).flat[sex] * self.ratios[platoon]

    def size_key(self):
        """A.1.14-A.1.16."""
        growth, key = self.stock["growth"], np.zeros((*self.shape[:3], len(self.sizes)))
        for (sex, platoon), (row, age) in itertools.product(self.groups, enumerate(self.ages)):
            mean = self.asymptote(sex, platoon) * (1 - np.exp(-growth["rate"] * age))
            sizes = stats.norm(mean, growth["size_cv"] * mean)
            key[sex, platoon, row] = shares_between(sizes, self.edges[1:])
        return key

    def growth_matrix(self, sex, platoon):
        """A.1.12 and A.1.13 with gamma increments, whose mean is kept positive by a softplus."""
        if self.structure == "age":
            return np.ones((1, 1))
        growth, rows, softness = self.stock["growth"], [], self.edges[-1] / 1000
        for size in self.sizes:
            line = (self.asymptote(sex, platoon) - size) * (1 - np.exp(-growth["rate"]))
            mean = softness * (np.log1p(np.exp(line / softness)) + 0.001)
            variance = growth["variance_intercept"] + growth["variance_slope"] * mean
            later = stats.gamma(mean**2 / variance, loc=size, scale=variance / mean)
            rows.append(shares_between(later, self.edges[1:]))
        return np.array(rows)

    def transition_matrix(self):
        """A.1.1 as one dense matrix, (to, from), over all cells."""
        matrix, ages = np.zeros((*self.shape, *self.shape)), self.shape[2]
        for sex, platoon in self.groups:
            growth = self.growth_matrix(sex, platoon)
            for age in range(ages):
                matrix[sex, platoon, min(age + 1, ages - 1), :, sex, platoon, age, :] = growth.T
        return matrix.reshape(np.prod(self.shape), -1)

    def recruit_shares(self):
        """A.1.6, times the share of the sex and platoon."""
        entry, sizes = np.zeros(self.shape), self.stock["recruitment"]["sizes"]
        for sex, platoon in self.groups:
            mean, variance = sizes["mean"] * self.ratios[platoon], sizes["sd"] ** 2
            density = stats.gamma(mean**2 / variance, scale=variance / mean).pdf(self.sizes)
            by_size = 1.0 if self.structure == "age" else density / density.sum()
            entry[sex, platoon, 0] = self.group_share[sex, platoon] * by_size
        return entry

    # Fishing

    def selectivity(self, gear):
        curve = gear["selectivity"]
        x = self.sizes if curve["by"] == "size" else self.ages.reshape(-1, 1)
        if curve["form"] == "logistic":
            return logistic(x, curve["inflection"], curve["slope"])
        density = stats.lognorm(curve["spread"], scale=curve["median"]).pdf
        return density(x) / density(curve["median"])

    def caught(self, name, part):
        """The catch of a fish-year for a unit of female F (A.1.2, A.1.7, A.1.11)."""
        fleet = self.stock["fleets"][name]
        kept, survive = 1.0, 1 - fleet.get("discard_mortality", 1.0)
        if "retention" in fleet:
            kept = logistic(
                self.sizes, fleet["retention"]["inflection"], fleet["retention"]["slope"]
            )
        (rules,) = fleet.get("regulations") or [{}]
        legal, released_alive = self.legal(rules), 1 - rules.get("release_mortality", 1.0)
        share = {
            "landed": kept * legal,
            "discarded": 1 - kept * legal,
            "total": 1.0,
            "dead": 1 - survive * (1 - kept) * legal - released_alive * (1 - legal),
        }
        sexes = self.by_sex({"female": 1.0, "male": fleet.get("male_ratio", 1.0)})
        return sexes * self.selectivity(rules if "selectivity" in rules else fleet) * share[part]

    def legal(self, rules):
        """The share of each size class that may be kept, counted a millimetre at a time."""
        sizes = self.edges[:, None] + np.arange(0.5, np.diff(self.edges)[0])
        low, high = rules.get("protected", (0, 0))
        inside = (sizes > rules.get("min_size", 0)) & (sizes < rules.get("max_size", np.inf))
        return (inside & ~((sizes > low) & (sizes < high))).mean(axis=1)

    def mortality(self, fishing):
        return self.natural + sum(f * self.mean(self.caught(n, "dead")) for n, f in fishing.items())

    def catch(self, numbers, fishing, name, part="landed"):
        """Numbers caught by (sex, platoon, age, size) (A.1.7)."""
        z = self.mortality(fishing)
        return fishing[name] * self.key * self.caught(name, part) / z * numbers * (1 - np.exp(-z))

    def total_weight(self, year, name, landed_weight, discard_weight):
        """A total catch in weight, where landed and discarded fish each have weights at age."""
        weights = {"landed": landed_weight, "discarded": discard_weight}
        return sum(self.sampled(year, name, p).sum((0, 1, 3)) @ w for p, w in weights.items())

    def fishing_for(self, landings):
        """The F of each fleet that lands these weights in the coming year."""
        numbers = self.next_numbers()

        def excess(logs):
            fishing = dict(zip(landings, np.exp(logs), strict=True))
            landed = [(self.catch(numbers, fishing, name) * self.weight).sum() for name in landings]
            return np.log(landed) - np.log(list(landings.values()))

        logs = optimize.fsolve(excess, np.full(len(landings), -2.0), xtol=1e-13, full_output=True)[
            0
        ]
        return dict(zip(landings, np.exp(logs), strict=True))

    # Recruitment

    def ssb(self, numbers, mortality):
        """Mature females at spawning time (A.1.5)."""
        alive = numbers * np.exp(-self.stock["spawning"]["timing"] * mortality)
        return (alive * self.mean(self.maturity * self.weight))[0].sum()

    def parents(self, numbers, mortality):
        """What the curve counts. With no lag, that is the spawners as the year starts (A.1.4)."""
        return self.ssb(numbers, mortality if self.stock["recruitment"]["lag"] else 0.0)

    def per_recruit(self, mortality):
        step = self.transition * np.exp(-mortality).ravel()
        return np.linalg.solve(np.eye(len(step)) - step, self.entry.ravel()).reshape(self.shape)

    def curve(self, spawners):
        """A.1.3, or the Ricker curve with the same meaning of steepness."""
        spec = self.stock["recruitment"]
        unfished, h = spec["unfished"], spec["steepness"]
        natural = self.first_natural
        ratio = spawners / (unfished * self.parents(self.per_recruit(natural), natural))
        if spec["curve"] == "ricker":
            return unfished * ratio * np.exp(1.25 * np.log(5 * h) * (1 - ratio))
        return 4 * h * unfished * ratio / (1 - h + (5 * h - 1) * ratio)

    @cached_property
    def first_equilibrium(self):
        """The numbers and spawners under the initial F, shared equally and alike for both sexes."""
        fleets, mortality = self.stock["fleets"], self.natural.copy()
        for name in fleets:
            dead = self.mean(self.caught(name, "dead"))
            dead[1] /= fleets[name].get("male_ratio", 1.0)
            mortality += dead * self.stock["initial"]["fishing_mortality"] / len(fleets)
        numbers = self.per_recruit(mortality)
        each, unfished = self.parents(numbers, mortality), self.stock["recruitment"]["unfished"]
        recruits = optimize.brentq(
            lambda r: self.curve(r * each) / r - 1, unfished / 1e3, unfished * 10, rtol=1e-15
        )
        return (numbers - self.entry) * recruits, each * recruits

    # The years

    def survivors(self, year):
        alive = self.numbers[year - 1] * np.exp(-self.deaths[year - 1])
        return (self.transition @ alive.ravel()).reshape(self.shape)

    def strength(self, year):
        spec = self.stock["recruitment"]
        return np.exp(spec["values"][year] - spec["sd"] ** 2 / 2)

    def next_numbers(self):
        spec, year = self.stock["recruitment"], len(self.numbers)
        (survivors, spawners), strength = self.first_equilibrium, self.strength(year)
        survivors = self.survivors(year) if year else survivors
        if not spec["lag"]:  # Mature recruits are among their own parents.

            def excess(recruits):
                return (
                    strength * self.curve(self.parents(survivors + recruits * self.entry, 0))
                    - recruits
                )

            return (
                survivors
                + optimize.brentq(excess, 0, 100 * spec["unfished"], rtol=1e-15) * self.entry
            )
        if year >= spec["lag"]:
            spawners = self.spawners[year - spec["lag"]]
        return survivors + strength * self.curve(spawners) * self.entry

    def step(self, fishing):
        self.numbers.append(self.next_numbers())
        self.fishing.append(fishing)
        self.deaths.append(self.mortality(fishing))
        self.spawning_biomass.append(self.ssb(self.numbers[-1], self.mortality(fishing)))
        self.spawners.append(self.parents(self.numbers[-1], self.mortality(fishing)))

    def sampled(self, year, name, part="landed"):
        """The numbers that a fleet catches (A.1.20), or that a survey sees (A.1.23)."""
        numbers, fishing = self.numbers[year], self.fishing[year]
        if name in fishing:
            return self.catch(numbers, fishing, name, part)
        survey = self.stock["surveys"][name]
        alive = numbers * np.exp(-survey["timing"] * self.mortality(fishing))
        return survey["catchability"] * self.selectivity(survey) * self.key * alive


class Further(Reference):
    """An age model with Schnute's growth within the year, and the further curves and equations."""

    def __init__(self, stock):
        spec = stock["mortality"]
        super().__init__(stock | {"mortality": {"rate": 1.0}})
        self.natural *= np.interp(self.ages, spec["knots"], spec["at_ages"])[:, None]
        self.pope = stock["catch_equation"] == "pope"

    def by_sex(self, value):
        if isinstance(value, dict) and isinstance(male := value["male"], dict):
            own, by = value["female"], male["value"]
            value = {
                "female": own,
                "male": own + by if male["offset"] == "add" else own * np.exp(by),
            }
        return super().by_sex(value)

    def size_key(self, time=0.5):
        spec, key = self.stock["growth"], np.zeros((*self.shape[:3], len(self.sizes)))
        a1, a2, k, b = (spec[name] for name in ("young_age", "old_age", "rate", "shape"))
        ages = self.ages + int(time * spec["within_year"]) / spec["within_year"]
        cvs = np.interp(ages, [a1, a2], [spec["spread"]["young"], spec["spread"]["old"]])
        for (sex, platoon), row in itertools.product(self.groups, range(len(ages))):
            young, old = spec["young_size"] ** b, self.by_sex(spec["old_size"]).flat[sex] ** b
            share = np.expm1(-k * (ages[row] - a1)) / np.expm1(-k * (a2 - a1))
            mean = (young + (old - young) * share) ** (1 / b) * self.ratios[platoon]
            key[sex, platoon, row] = shares_between(
                stats.norm(mean, cvs[row] * mean), self.edges[1:]
            )
        return key

    def selectivity(self, gear):
        own = gear["selectivity"]
        x = self.sizes if own["by"] == "size" else self.ages.reshape(-1, 1)
        if own["form"] == "logistic-width":
            return logistic(x, self.by_sex(own["inflection"]), np.log(19) / own["width"])
        if own["form"] == "log-spline":
            ends = (1, own["first_slope"]), (1, own["last_slope"])
            logs = interpolate.CubicSpline(own["knots"], own["values"], bc_type=ends)(x)
            return np.exp(logs - logs.max())
        peak, limbs = self.by_sex(own["peak"]), []
        end = peak + 1 + (0.99 * x.max() - peak - 1) * logistic(own["plateau_logit"], 0, 1)
        for centre, edge, side, name in (
            (peak, x.min(), "rising", "first"),
            (end, x.max(), "falling", "last"),
        ):
            bell, foot = (
                np.exp(-((at - centre) ** 2) / np.exp(own[f"{side}_log"])) for at in (x, edge)
            )
            least = logistic(own[f"{name}_logit"], 0, 1)
            limbs.append(least + (1 - least) * (bell - foot) / (1 - foot))
        one, two = (logistic(t / (1 + abs(t)), 0, 20) for t in (x - peak, x - end))
        return limbs[0] * (1 - one) + one * (1 - two + limbs[1] * two)

    def mortality(self, fishing):
        fished = super().mortality(fishing) - self.natural
        return self.natural + (-np.log(1 - fished) if self.pope else fished)

    def catch(self, numbers, fishing, name, part="landed"):
        if not self.pope:
            return super().catch(numbers, fishing, name, part)
        midway = numbers * np.exp(-self.natural / 2)
        return fishing[name] * self.key * self.caught(name, part) * midway

    def ssb(self, numbers, mortality):
        timing = self.stock["spawning"]["timing"]
        alive = numbers * np.exp(-timing * mortality)
        return (alive * self.size_key(timing) * self.maturity * self.weight)[0].sum()

    def sampled(self, year, name, part="landed"):
        if name in self.stock["fleets"]:
            return super().sampled(year, name, part)
        survey = self.stock["surveys"][name]
        alive = self.numbers[year] * np.exp(-survey["timing"] * self.deaths[year])
        seen = self.selectivity(survey) * self.size_key(survey["timing"])
        return survey["catchability"] * seen * alive


# State-space processes (Nielsen and Berg 2014; Berg and Nielsen 2016), and covariates


def each(values, count):
    """One number, or a list whose last lasts, for each of `count` classes."""
    values = np.atleast_1d(values)
    return np.array([values[min(at, len(values) - 1)] for at in range(count)], dtype=float)


def correlation(spec, count):
    apart = abs(np.subtract.outer(range(count), range(count)))
    if spec is None:
        return np.eye(count)
    if spec["form"] == "equal":
        return np.where(apart, spec["value"], 1.0)
    if spec["form"] == "unstructured":
        lower = np.eye(count)
        lower[np.tril_indices(count, -1)] = spec["factors"]
        product = lower @ lower.T
        return product / np.sqrt(np.outer(product.diagonal(), product.diagonal()))
    if "distances" in spec:
        places = np.cumsum([0.0, *each(spec["distances"], count - 1)])
        return 0.5 ** abs(np.subtract.outer(places, places))
    return spec["value"] ** apart


def correlated(spec, normals):
    """Any root of the matrix would do. These are the ones that give the product's own draws."""
    matrix = correlation(spec, len(normals))
    symmetric = spec is not None and spec["form"] == "equal"
    return (linalg.sqrtm(matrix) if symmetric else np.linalg.cholesky(matrix)) @ normals


def process(spec, normals):
    """The (state, year) deviations from a level, given (state, year) standard normals."""
    errors = each(spec["sd"], len(normals))[:, None] * correlated(spec.get("correlation"), normals)
    if spec.get("varies", "random-walk") == "random-walk":
        return np.cumsum(errors, axis=1) - errors[:, :1]
    kept, values = spec.get("autocorrelation", 0.0), [errors[:, 0]]
    for error in errors.T[1:]:
        values.append(kept * values[-1] + np.sqrt(1 - kept**2) * error)
    return np.transpose(values)


class StateSpace(Reference):
    """A stock with processes by class, error in survival and a covariate called "heat".

    `normals(place, labels)` gives a process's (state, year) standard normals, and `shocks(year)`
    those of survival in every cell. Rates are those of the year that `enter` last named.
    """

    def __init__(self, stock, normals, shocks):
        mortality = stock["mortality"] | {"rate": stock["mortality"]["rate"]["value"]}
        super().__init__(stock | {"mortality": mortality})
        self.normals, self.shocks, self.level = normals, shocks, self.natural
        self.slope = stock["mortality"]["rate"]["covariates"]["heat"]
        self.heat = stock["covariates"]["heat"]["values"]
        self.enter(0)
        self.first_natural = self.natural

    def enter(self, year):
        self.year = year
        factors = self.factors("mortality.deviations", self.stock["mortality"]["deviations"])
        self.natural = self.level * factors * np.exp(self.slope * self.heat[year])

    def factors(self, place, spec, by_size=False):
        """This year's, by age or by size. A class with no state has 1, or an F of 0."""
        by_size = by_size or self.structure == "size"
        labels = self.edges if by_size else self.ages
        states = each(spec.get("states", range(1, len(labels) + 1)), len(labels)).astype(int)
        firsts = [labels[states == state][0] for state in range(1, states.max() + 1)]
        values = np.exp(process(spec, self.normals(place, firsts))[:, self.year])
        values = np.append("level" not in spec, each(spec.get("level", 1), len(firsts)) * values)
        return values[states] if by_size else values[states, None]

    def f_at_age(self, name):
        return self.factors(f"fleets.{name}.f_at_age", self.stock["fleets"][name]["f_at_age"])

    def selectivity(self, gear):
        if "f_at_age" in gear:
            name = next(name for name, own in self.stock["fleets"].items() if own is gear)
            return self.f_at_age(name) / self.f_at_age(name).mean()
        spec = gear["selectivity"].get("deviations")
        place = "surveys.survey.selectivity.deviations"
        return super().selectivity(gear) * (self.factors(place, spec, True) if spec else 1.0)

    def strength(self, year):
        slope = self.stock["recruitment"]["covariates"]["heat"]
        return super().strength(year) * np.exp(slope * self.heat[year])

    def survivors(self, year):
        spec, survivors, shocks = self.stock["survival"], super().survivors(year), self.shocks(year)
        for group, size in itertools.product(self.groups, range(self.shape[3])):
            cells = (*group, slice(1, None), size)
            if self.structure == "size":
                cells = (*group, 0) if size == 0 else (*group, slice(0), 0)
            if count := len(shocks[cells]):
                sd = each(spec["sd"], count)
                bias = sd**2 / 2 if spec.get("bias_correction", True) else 0.0
                survivors[cells] *= np.exp(
                    sd * correlated(spec["correlation"], shocks[cells]) - bias
                )
        return survivors

    def reported(self, name, normals):
        """This year's numbers at age, given a standard normal for each age of the stock."""
        gear = (self.stock["fleets"] | self.stock["surveys"])[name]
        spec, logs = gear["numbers_at_age"], np.log(self.sampled(self.year, name).sum((0, 1, 3)))
        inside = (self.ages >= spec["ages"][0]) & (self.ages <= spec["ages"][1])
        logs, count = logs[inside], inside.sum()
        if "power" in spec:
            alive = self.numbers[self.year] * np.exp(-gear["timing"] * self.deaths[self.year])
            logs += (each(spec["power"], count) - 1) * np.log(alive.sum((0, 1, 3))[inside])
        for scaling in spec.get("scaling", ()):
            if self.stock["first_year"] + self.year in scaling["years"]:
                logs -= np.log(scaling["factor"]) * (self.ages[inside] <= scaling["ages"][1])
        sd = each([self.stock["shared"].get(own, own) for own in spec["sd"]], count)
        power = each(spec.get("variance_power", 0), count)
        variance = np.where(power, np.log(1 + sd * np.exp((power - 1) * logs)), sd**2)
        numbers = np.full(len(self.ages), np.nan)
        errors = np.sqrt(variance) * correlated(spec["correlation"], normals[inside])
        numbers[inside] = np.exp(logs + errors)
        return numbers
