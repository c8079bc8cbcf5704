"""Drawn size limits and gears, of a fleet or of a procedure, and a procedure's other measures."""

from tests.invariants.generator.calendars import Calendars


def gear_rules(dice, stock):
    """`stock` needs only its structure and ages."""
    limit = dice.pick(
        {"min_size": 32.0},
        {"min_size": 25.0, "max_size": 52.0},
        {"protected": [35.0, 44.0]},
        {},
    )
    limit |= {"release_mortality": dice.pick(0.0, 0.3, 1.0)} if limit else {}
    gear = {"by": "size", "inflection": 42.0, "slope": 0.2}
    if stock["structure"] == "age":
        gear = {"by": "age", "inflection": stock["ages"][0] + 2.4, "slope": 2.0}
    return limit | ({"selectivity": gear} if not limit or dice.chance(0.3) else {})


def regulations(draw, fleet):
    """None for most fleets. They leave some of the history to the fleet's own gear."""
    dice = draw.stream(f"regulations of {fleet}")
    if not dice.chance(0.15):
        return None
    stock = {"structure": draw.structure, "ages": [draw.youngest]}
    early, late = Calendars(dice).blocks()
    return [
        gear_rules(dice, stock) | {"years": years} for years in dice.pick([late], [early, late])
    ]


def _knows_sizes(fit):
    """A fit has no estimate of a growth curve on which none of its data bear."""
    growth, known = fit.model.growth, fit.history().parameters
    spread = "growth.size_cv" in known or not growth.size_cv.estimated
    curve = "growth.rate" in known or "asymptotic_size" not in growth.model_fields_set
    return fit.model.structure != "age" or (spread and curve)


def measures(dice, stock, truth, matching=True):
    """A procedure's table, or None. A `matching` model can follow all of it."""
    if not dice.chance(0.4):
        return None
    name = dice.choice(list(stock["fleets"]))
    own = gear_rules(dice, stock) if dice.chance(0.7) else {}
    if "fit" in truth and not _knows_sizes(truth["fit"]):
        own = {key: value for key, value in own.items() if key == "selectivity"}
    table = {"fleets": {name: own}}
    if "stocking" in stock:
        table |= dice.pick({"yearlings": 150.0}, {"fingerlings": {"bay": 80.0}}, {})
    if matching:
        net = table["fleets"].setdefault("net", {})
        net |= dice.pick({}, {"effort": 0.8}, {"quota": False, "effort_response": 1.0})
        return table
    own |= dice.pick({}, {"catchability_sd": 0.2, "catchability_creep": 0.03})
    return table | dice.pick({}, {"told": False}, {"quota_years": 2})
