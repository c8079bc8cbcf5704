"""The drawn biology. Every figure is illustrative."""

from tests.invariants.generator.calendars import FIRST, LAST
from tests.invariants.generator.choices import ByNoise, Either, if_noisy, in_model, in_stock
from tests.invariants.generator.parameters import AGES, EDGES


def growth(draw):
    guess = draw.estimated
    table = {"asymptotic_size": draw.by_sex(70.0), "rate": guess(0.3)}
    if not draw.sized:
        table["age_at_zero_size"] = draw.youngest - 1.0
        if draw.tabled and draw.chance(0.5):
            table = {key: in_stock(value) for key, value in table.items()}
        return table | {"size_cv": guess(0.15) if draw.keyed else None}
    if draw.chance(0.2):
        table = {"form": "linear", "intercept": guess(18.0), "slope": guess(-0.25, real=True)}
    moult = draw.maybe(0.25, {"inflection": guess(70.0), "slope": guess(0.1)})
    tags = moult is not None or draw.chance(0.4)
    return table | {
        "distribution": draw.pick("gamma", "normal", "lognormal"),
        "variance_intercept": guess(9.0),
        "variance_slope": draw.maybe(0.5, guess(0.5)),
        "moult": moult,
        "data": "tags" if tags else "increments",
        "years_at_liberty": in_stock([1, 3] if tags else None),
        "sample_size": in_stock(draw.pick(0, 40, 40)),
        "sample_years": in_stock(draw.maybe(0.2, [2003, LAST, LAST + 2])),
    }


def weight(draw):
    scale = draw.pick(draw.by_sex(1e-5), draw.varying(1e-5, seen=draw.tabled))
    table = {"form": "allometric", "scale": scale, "power": 3.0}
    table["by"] = "size" if draw.keyed and draw.chance(0.7) else None
    zeros = draw.stream("zeros").maybe(0.3, {"zeros": "kept"})
    return Either(table, zeros) if draw.tabled else table


def maturity(draw):
    """Recruits are often partly mature."""
    by = "size" if draw.sized else "age"
    knots = [15.0, 40.0, 65.0] if draw.sized else [draw.youngest + step for step in (0, 2, 4)]
    shares = [draw.pick(0.0, 0.3), 0.4, 0.7, 0.9, 1.0, 1.0]
    table = draw.pick(
        {"form": "spline", "by": by, "knots": knots, "at_knots": [0.05, 0.5, 0.95]},
        {"form": "logistic", "by": "length", "inflection": 38.0, "slope": draw.pick(0.3, 0.06)},
        {"values": shares[: len(EDGES) if draw.sized else AGES]},
    )
    return in_stock(table) if draw.tabled else table


def spawning(draw):
    return {
        "timing": draw.pick(None, 0.3, 0.5, 1.0),
        "fishing_timing": draw.maybe(0.2, 0.7),
        "female_share": draw.maybe(0.3, 0.6),
        "count_males": draw.maybe(0.2, True) if draw.sexes == 2 else None,
    }


def mortality(draw, by_density):
    lamprey = draw.maybe(0.2, [0.01 * step for step in range(len(EDGES) if draw.sized else AGES)])
    table = {
        "rate": draw.pick(draw.by_sex(0.3), draw.varying(0.3, seen=False)),
        "by_age": draw.maybe(0.15, [1.4, 1.2, 1.0, 1.0, 0.9]) if draw.aged else None,
        "at_zero_biomass": draw.estimated(0.22) if by_density else None,
    }
    if draw.chance(0.2):
        table |= {"length_power": draw.estimated(-0.4, real=True), "reference_length": 40.0}
    if draw.tabled_by_age and not by_density and draw.chance(0.6):
        return in_stock(table | {"lamprey": lamprey})
    return table | {"lamprey": lamprey}


def _curve(draw):
    guess, curve = draw.estimated, draw.pick("ricker", "beverton-holt")
    return draw.pick(
        {"curve": "mean", "mean": guess(1000.0)},
        {"curve": "mean", "mean": guess(1000.0)},
        {"curve": curve, "unfished": guess(1000.0), "steepness": guess(0.7)},
        {"curve": curve, "unfished_spawners": guess(1500.0), "compensation": guess(8.0)},
        {"curve": curve, "alpha": guess(6.0), "beta": guess(2e-3)},
        {"curve": curve, "on": "eggs", "alpha": guess(0.06), "beta": guess(2e-5)},
    )


def _year_classes(draw, form, by_density):
    """How recruits depart from their curve."""
    usual, random = {"sd": draw.sd(0.4)}, draw.random_variation(0.2)
    if form["curve"] == "mean" and not by_density and draw.chance(0.3):
        level = ByNoise(form["mean"], in_stock(1000.0))
        walk = {"varies": "random-walk", "sd": 0.2}
        return draw.pick({"varies": in_model("free")}, walk) | {"mean": level}
    if random["varies"] == "sum-to-zero":  # No longer so once a year is added or peeled.
        random["varies"] = ByNoise("white-noise", "sum-to-zero")
    if draw.chance(0.8):
        return draw.pick(usual, random) | {
            "bias_correction": draw.maybe(0.2, False),
            "bias_ramp": draw.maybe(0.2, [FIRST - 1, 2004, 2008, LAST + 1]),
        }
    return draw.pick(
        {"varies": "blocks", "blocks": draw.calendars.blocks(), "values": in_stock([0.3, -0.3])},
        {"varies": "trend", "values": in_stock([0.3, -0.1])},
        {"varies": "constant"},
    )


def recruitment(draw, by_density):
    guess, form = draw.estimated, _curve(draw)
    grown = {"form": "grown", "mean": guess(6.0), "sd": guess(2.0)}
    sizes = draw.pick(grown, {"mean": guess(20.0), "sd": guess(5.0), "classes": draw.maybe(0.3, 3)})
    table = form | _year_classes(draw, form, by_density)
    if by_density or "steepness" in form or "compensation" in form:
        table["biology_year"] = draw.pick(None, None, 2005, if_noisy("last"))
    lag = None if form["curve"] == "mean" else draw.pick(None, 0, 0, 1, 2)
    return table | {"lag": lag, "sizes": sizes if draw.sized else None}


def stocking(draw):
    released = in_stock({"bay": [300.0, 500.0, 200.0, 400.0]})
    return {
        "movement": {"bay": draw.pick(0.8, [0.8, 0.6, 0.7])},
        "yearlings": released,
        "fingerlings": draw.maybe(0.5, released),
        "survival": draw.varying(0.5, seen=False),
    }


def initial(draw):
    """An equilibrium, or numbers of the stock's own."""
    guess = draw.estimated
    steady = {"form": "equilibrium", "fishing_mortality": draw.pick(0.0, guess(0.15), guess(0.15))}
    numbers = (
        [700.0, 300.0, 350.0, 400.0] if draw.aged else [50.0, 400.0, 500.0, 300.0, 200.0, 90.0]
    )
    free = {"form": "free", "numbers": in_stock(numbers), "penalty": in_model({"sd": 0.7})}
    if not draw.aged:  # Sizes alone do not tell the first year's recruits from its small fish.
        free["numbers"] = ByNoise([guess(number) for number in numbers], free["numbers"])
    short = {"oldest": draw.oldest - 1, "older": draw.pick("zero", "equal", "decline")}
    gamma = {"form": "gamma", "abundance": in_stock(2000.0), "mean": guess(38.0), "sd": guess(12.0)}
    other = free | short | {"numbers": in_stock(numbers[:-1])} if draw.aged else gamma
    return draw.pick(steady, steady, steady, free, other)


def ageing_error(draw):
    table = {"cv": draw.estimated(0.12)}
    return in_stock(table) if draw.tabled else table
