"""Seeded draws of the model options, as a stock and as the model that matches it."""

import random
from dataclasses import dataclass

from mse.model.files import build_model
from mse.simulation.streams import Streams
from operating_models.simulated import SimulatedStock

FIRST, LAST = 2001, 2014


@dataclass
class Either:
    """A setting that differs between the stock and its model. None leaves the key out."""

    stock: object
    model: object


def side(table, which):
    if isinstance(table, Either):
        return side(getattr(table, which), which)
    if isinstance(table, list):
        return [side(item, which) for item in table]
    if not isinstance(table, dict):
        return table
    chosen = {key: side(value, which) for key, value in table.items()}
    return {key: value for key, value in chosen.items() if value is not None}


class Options:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.structure = self.pick("age", "age", "size", "age-size")
        self.aged, self.sized = self.structure != "size", self.structure != "age"
        self.sexes, self.stocked = self.pick(1, 1, 2), self.chance(0.25)
        self.keyed = not self.sized and self.chance(0.4)

    def pick(self, *choices):
        return self.random.choice(choices)

    def chance(self, share):
        return self.random.random() < share

    def maybe(self, share, value):
        return value if self.chance(share) else None

    def estimated(self, value, real=False):
        sd = 0.3 * abs(value) if real else 0.3
        return Either(value, {"prior": {"median": value, "sd": sd}})

    def sd(self, value):
        prior = {"median": value, "sd": 0.02}
        forms = [value, value, {"ratio": value / 0.1}, {"estimate": True, "prior": prior}]
        return Either(
            value, self.pick(*forms, {"share": "process"}, {"by_year": [value, 2 * value]})
        )

    def variation(self, sd):
        gaps = self.pick(None, [[2002, 2005], [2008, LAST]])
        random = {"sd": self.sd(sd), "years": gaps, "hold_last": Either(None, self.pick(0, 0, 2))}
        return self.pick(
            {"varies": "blocks", "blocks": [[[2004, 2006], 2010], [[2012, LAST]]]},
            {"varies": "trend"},
            {"varies": "ar1", "autocorrelation": 0.6, **random},
            *({"varies": form, **random} for form in ("white-noise", "sum-to-zero", "random-walk")),
        )

    def varying(self, value, sd=0.03):
        if self.chance(0.65):
            return self.estimated(value)
        varies = self.variation(sd)
        truth = {"blocks": [1.05 * value, 0.95 * value], "trend": [0.05, -0.03]}
        return {
            "value": value,
            "prior": Either(None, {"median": value, "sd": 0.3}),
            "values": Either(truth.get(varies["varies"]), None),
            **varies,
        }

    def by_sex(self, value):
        if self.sexes == 1 or self.chance(0.5):
            return self.estimated(value)
        return {"female": self.estimated(value), "male": self.estimated(0.9 * value)}

    def selectivity(self):
        sizes = self.sized or self.keyed
        by = self.pick(*["age", "length"] * self.aged, *["size"] * 2 * sizes)
        at, width = (3.0, 1.0) if by == "age" else (38.0, 7.0)
        guess, moving = self.estimated, self.varying(at)
        rising = {"inflection": moving, "slope": guess(2 / width)}
        falling = {"falling_inflection": guess(at + 3 * width), "falling_slope": guess(1 / width)}
        normal = {"peak": moving, "plateau": guess(width), "first": guess(0.1), "last": guess(0.5)}
        normal |= {"rising_width": guess(1.5 * width), "falling_width": guess(2 * width)}
        count = 8 if by == "size" or (by == "length" and self.sized) else 6
        values = [self.varying(0.2), *(guess(0.6) for _ in range(count - 2)), 1.0]
        curves = [
            {"form": "logistic", **rising, "reference": self.maybe(0.4, at + 2 * width)},
            {"form": "logistic", **rising, "reference": at + width, "scale_year": "first"},
            {"form": "double-logistic", **rising, **falling},
            {"form": "double-normal", **normal},
            {"form": "gamma", "peak": moving, "shape": guess(6.0), "scale": "analytic"},
            {"form": "lognormal", "median": moving, "spread": guess(0.5), "scale": "max"},
            {"form": "free", "values": values},
        ]
        adjustment = {"years": [[2009, 2011]], "factors": [0.5] + [1.0] * (count - 1)}
        return {"by": by, **self.pick(*curves), "adjustments": self.maybe(0.2, [adjustment])}

    def composition(self, **more):
        likelihood = self.pick(
            "multinomial", "robust-multinomial", "dirichlet", "dirichlet-multinomial"
        )
        robust, mixed = likelihood == "robust-multinomial", likelihood == "dirichlet-multinomial"
        return {
            "likelihood": Either("multinomial" if robust else likelihood, likelihood),
            "dispersion": self.estimated(2.0) if mixed else None,
            "sample_size": Either(300, None),
            "by_sex": self.sexes == 2 and self.chance(0.6),
            "joint_sexes": self.chance(0.7),
            "mature_only": self.chance(0.15),
            "emphasis": Either(None, self.pick(1.0, 0.5)),
            **more,
        }

    def samples(self, **more):
        sizes = self.sized or self.keyed
        given = Either(self.maybe(0.3, [10.0, 42.0]) if sizes else None, None)
        return {
            "age_composition": self.composition(given_size=given, **more) if self.aged else None,
            "size_composition": self.composition(**more) if sizes else None,
        }

    def total(self, sd, **more):
        likelihood = self.pick("lognormal", "lognormal", "gamma")
        stated = self.pick(Either(sd, None), sd, Either(sd, {"ratio": sd / 0.1}))
        return {"likelihood": likelihood, "sd": stated, **more}

    def fleet(self):
        fishing = self.pick("effort", "free", "exact")
        split = fishing == "free" and self.sexes == 2 and self.chance(0.5)
        closed = {2006: 0.2, 2007: 0.0, 2008: 0.2} if self.chance(0.3) else {}
        unit = self.pick("weight", "numbers")
        table = {
            "fishing": fishing,
            "history": Either({FIRST: 0.1, **closed, 2010: 0.4, LAST: 0.15}, None),
            "selectivity": self.selectivity(),
            "catch": self.total(0.05, unit=unit, by_sex=split),
            "intensity_by_sex": Either(None, split),
            "max_f": self.maybe(0.3, 0.3) if fishing != "exact" else None,
        }
        if fishing == "effort":
            table["catchability"] = self.varying(0.01, 0.1)
        elif fishing == "free" and self.chance(0.4):
            table |= {"catchability": self.estimated(0.01), "effort": self.total(0.2)}
        if fishing != "exact" and self.chance(0.3):
            table["catch"]["years"] = [[FIRST, 2003], [2005, LAST]]
            table["unobserved"] = self.pick("penalised", "interpolated", 0.15)
        if self.chance(0.6):
            return table | self.samples()
        kept = {"inflection": self.varying(33.0), "slope": self.estimated(0.2)}
        table |= {"retention": {"by": "length", **kept}, "discard_mortality": 0.4}
        table["discards"] = self.total(0.2, dead_only=self.chance(0.5))
        return table | self.samples(parts=["landed", self.pick("discarded", "total")])

    def survey(self):
        analytic, sizes = self.chance(0.3), self.sized or self.keyed
        wild = self.stocked and self.aged
        return {
            "selectivity": self.pick(self.selectivity(), {"same_as": "net"}),
            "catchability": self.estimated(0.1) if analytic else self.varying(0.1, 0.1),
            "analytic_catchability": Either(None, analytic),
            "index": self.total(0.1, unit=self.pick("weight", "numbers")),
            "timing": self.pick(0.0, 0.4, "mean"),
            "index_power": self.maybe(0.3, self.estimated(0.8)),
            "min_size": self.maybe(0.3, 20.0) if sizes else None,
            "wild_share": {"sample_size": Either(100, None)} if wild else None,
            **self.samples(),
        }

    def recruitment(self):
        guess, curve = self.estimated, self.pick("ricker", "beverton-holt")
        form = self.pick(
            {"curve": "mean", "mean": guess(1000.0)},
            {"curve": curve, "unfished": guess(1000.0), "steepness": guess(0.8)},
            {"curve": curve, "unfished": guess(1000.0), "compensation": guess(8.0)},
            {"curve": curve, "alpha": guess(6.0), "beta": guess(2e-3)},
            {"curve": curve, "on": "eggs", "alpha": guess(0.06), "beta": guess(2e-5)},
        )
        varies = self.pick({"sd": self.sd(0.4)}, self.variation(0.3), {"varies": "constant"})
        if form["curve"] == "mean" and self.chance(0.5):
            form["mean"] = Either(1000.0, None)
            varies = {"varies": Either("white-noise", self.pick("free", "random-walk"))}
        values = {"blocks": [0.2, -0.2], "trend": [0.2, -0.1]}.get(str(varies.get("varies")))
        grown = {"form": "grown", "mean": guess(6.0), "sd": guess(2.0)}
        sizes = self.pick(grown, {"mean": guess(20.0), "sd": guess(5.0)})
        return {
            **form,
            **varies,
            "values": Either(values, None),
            "lag": self.pick(0, 1, 2),
            "bias_ramp": self.maybe(0.3, [2000, 2004, 2010, 2015]),
            "sizes": sizes if self.sized else None,
        }

    def growth(self):
        table = {"asymptotic_size": self.by_sex(70.0), "rate": self.estimated(0.25)}
        if not self.sized:
            return table | {"size_cv": self.estimated(0.15) if self.keyed else None}
        moult = self.maybe(0.25, {"inflection": self.estimated(70.0), "slope": self.estimated(0.1)})
        tags = moult is not None or self.chance(0.4)
        return table | {
            "distribution": self.pick("gamma", "normal", "lognormal"),
            "variance_intercept": self.estimated(6.0),
            "variance_slope": self.maybe(0.5, self.estimated(0.5)),
            "moult": moult,
            "data": "tags" if tags else "increments",
            "years_at_liberty": Either([1, 3] if tags else [1], None),
            "sample_size": Either(150, None),
        }

    def mortality(self):
        count = 8 if self.sized else 6
        return {
            "rate": self.pick(self.by_sex(0.3), self.varying(0.3)),
            "lamprey": self.maybe(0.2, [0.01 * step for step in range(count)]),
            **self.pick(
                {},
                {},
                {"at_zero_biomass": self.estimated(0.22)},
                {"length_power": self.estimated(-0.4, real=True), "reference_length": 40.0},
            ),
        }

    def initial(self):
        steady = {"form": "equilibrium", "fishing_mortality": self.estimated(0.1)}
        free = {"form": "free", "penalty": {"sd": 0.7}}
        gamma = {"form": "gamma", "mean": self.estimated(35.0), "sd": self.estimated(12.0)}
        return Either(steady, self.pick(steady, free, free if self.aged else gamma))

    def table(self):
        guess, by = self.estimated, "age" if self.structure == "age" else "size"
        knots = [1.0, 3.0, 6.0] if by == "age" else [15.0, 40.0, 70.0]
        spline = {"form": "spline", "by": by, "knots": knots, "at_knots": [0.05, 0.5, 0.95]}
        logistic = {"form": "logistic", "by": "length", "inflection": 38.0, "slope": 0.3}
        released = Either({"bay": [300.0, 500.0, 200.0, 400.0]}, None)
        stocking = {"movement": {"bay": 0.8}, "yearlings": released, "fingerlings": released}
        sizes = {"first": 10, "last": 66, "width": 8} if self.sized or self.keyed else None
        return {
            "structure": self.structure,
            "first_year": Either(FIRST, None),
            "last_year": Either(LAST, None),
            "ages": [1, 6],
            "sizes": sizes,
            "sexes": self.sexes,
            "platoons": self.maybe(0.25, {"shares": [0.5, 0.5], "size_ratios": [0.9, 1.1]}),
            "refuge": self.maybe(0.2, 0.2),
            "sigma": Either(None, {"prior": {"median": 0.1, "sd": 0.02}}),
            "growth": self.growth(),
            "weight": {"form": "allometric", "scale": guess(1e-5), "power": 3.0},
            "maturity": self.pick(spline, logistic),
            "spawning": {"timing": self.pick(0.0, 0.5), "eggs_per_weight": 100.0},
            "mortality": self.mortality(),
            "recruitment": self.recruitment(),
            "stocking": stocking | {"survival": self.varying(0.5)} if self.stocked else None,
            "initial": self.initial(),
            "ageing_error": self.maybe(0.25, {"cv": guess(0.12)}) if self.aged else None,
            "fleets": {"net": self.fleet(), "line": self.maybe(0.4, self.fleet())},
            "surveys": {"survey": self.survey()},
            "reporting": self.maybe(0.3, {"f_ages": [3, 5], "f_weighting": "numbers"}),
        }


def draw_case(seed):
    """One replicate of a drawn stock, and the model of the same options."""
    table = Options(seed).table()
    stock = SimulatedStock(build_model(side(table, "stock"), "stock"))
    return stock.start(Streams(seed, 0)), build_model(side(table, "model"), "model")
