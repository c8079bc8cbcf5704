"""The further keys, laid over a drawn table. Every figure is illustrative."""

from tests.invariants.generator.choices import ByNoise, Either, resolved
from tests.invariants.generator.worlds import is_world


def _guess(dice, value):
    """Fixed, or with a prior on the truth in one of the forms, which is as sharp as the data."""
    if dice.chance(0.5):
        return value
    form = dice.pick("normal", *("lognormal", "gamma", "beta") * (value > 0))
    unit = 1.0 if form == "lognormal" else abs(value)
    prior = {"form": form, "sd": ByNoise(0.001 * unit, 0.1 * unit, 1)}
    prior["median" if form in ("normal", "lognormal") else "mean"] = value
    table = {"value": value, "estimate": True, "scale": "natural", "prior": prior}
    return Either(value, table | {"bounds": sorted([0.3 * value, 2 * value])})


def _by_sex(draw, dice, value):
    if draw.sexes == 1 or dice.chance(0.4):
        return _guess(dice, value)
    how, by = dice.pick(("add", -0.1 * value), ("multiply", -0.1))
    return {"female": _guess(dice, value), "male": {"value": by, "offset": how}}


def growth_by_two_sizes(table, draw, dice):
    if draw.sized or draw.tabled:
        return
    growth = {"form": "schnute", "young_size": _guess(dice, 18.0), "young_age": draw.youngest}
    growth |= {"old_size": _by_sex(draw, dice, 56.0), "old_age": draw.oldest + dice.pick(0, 1)}
    growth |= {"rate": _guess(dice, 0.3), "shape": dice.maybe(0.5, _guess(dice, 1.3))}
    growth |= {"plus_group": dice.pick(None, "line", 0.3), "within_year": dice.pick(None, 2, 4)}
    if draw.keyed:
        of, young, old = dice.pick(("cv", 0.2, 0.12), ("sd", 4.0, 7.0), ("log-sd", 0.2, 0.12))
        growth["spread"] = {"of": of, "by": dice.pick("size", "age")}
        growth["spread"] |= {"young": _guess(dice, young), "old": _guess(dice, old)}
    table["growth"] = growth


def curves(table, draw, dice):
    by = dice.pick(*["age"] * draw.aged, *["size"] * draw.has_sizes)
    at, width = (draw.youngest + 2.0, 1.0) if by == "age" else (38.0, 9.0)
    plateau = {"peak": _by_sex(draw, dice, at), "plateau_logit": _guess(dice, -1.0)}
    plateau |= dict.fromkeys(("rising_log", "falling_log"), 1.0 if by == "age" else 5.5)
    plateau |= {"first_logit": dice.maybe(0.5, _guess(dice, -2.0)), "last_logit": _guess(dice, 0.5)}
    knots = {"knots": [at - 2 * width, at, at + 2 * width]}
    knots["values"] = [_guess(dice, -1.5), 0.0, _guess(dice, -0.3)]
    rising = {"inflection": _by_sex(draw, dice, at), "width": _guess(dice, 2 * width)}
    table["fleets"]["net"]["selectivity"] = {"by": by} | dice.pick(
        {"form": "plateau", **plateau},
        {"form": "logistic-width", **rising},
        {"form": "log-spline", **knots, "first_slope": dice.maybe(0.5, 1 / width)},
        {"form": "log-lines", **knots},
    )


def mortality_at_ages(table, draw, dice):
    if draw.sized or isinstance(table["mortality"], Either) or _has(table, "at_zero_biomass"):
        return
    table["mortality"] |= {"rate": None, "knots": [draw.youngest + 0.5, draw.oldest - 1]}
    table["mortality"]["at_ages"] = [_guess(dice, 0.4), _by_sex(draw, dice, 0.27)]


def popes_equation(table, draw, dice):
    if not (_has(table, "at_zero_biomass") or _has(table, "f_at_age") or table.get("survival")):
        table["catch_equation"] = "pope"


def _has(table, key):
    return f"'{key}'" in repr(resolved(table, "stock", "noisy"))


OPTIONS = {growth_by_two_sizes: 0.3, curves: 0.12, mortality_at_ages: 0.15, popes_equation: 0.1}


def with_further_keys(table, draw):
    for option, share in OPTIONS.items() if not is_world(draw) else ():
        fixed = "f_at_age" in table["fleets"]["net"] and option is curves
        if (dice := draw.stream(option.__name__)).chance(share) and not fixed:
            option(table, draw, dice)
    return table
