"""Seasons, areas, movement, closures, stocks and tags, laid over a drawn table.

Every figure is illustrative.
"""

from tests.invariants.generator.calendars import Calendars
from tests.invariants.generator.choices import (
    ByNoise,
    Either,
    if_noisy,
    in_model,
    in_stock,
    resolved,
)
from tests.invariants.generator.gears import proportions

SEASONS, AREAS, STOCKS = (
    {"spring": 2, "summer": 7, "autumn": 3},
    ["north", "south"],
    ["red", "blue"],
)
SERIES = ("index", "age_composition", "size_composition")


def _gears(table):
    return {name: gear for name, gear in (table["fleets"] | table["surveys"]).items() if gear}


def _some(dice, names):
    return [name for name in names if dice.chance(0.5)] or [dice.choice(names)]


def _sides(value):
    """A setting of the stock and of its model."""
    return [resolved(value, side, "noisy") for side in ("stock", "model")]


def _own(draw, value):
    """A stock's parameter, which keeps nothing of the file's."""
    spec = draw.estimated(value)
    return Either(value, spec.model | {"replace": True}) if isinstance(spec, Either) else spec


def _varying(draw, value):
    """A trend has no prior, and noisy data say too little of these to keep it finite."""
    spec = draw.varying(value, seen=False)
    return spec.exact if isinstance(spec, ByNoise) and spec.noisy["varies"] == "trend" else spec


def _weights(draw, dice, names):
    return {name: draw.estimated(dice.pick(1.0, 3.0)) for name in names}


def seasons(table, draw, dice):
    names = list(SEASONS)[dice.pick(0, 1) :]
    table["seasons"] = [{"name": name, "length": SEASONS[name]} for name in names]
    table["spawning"]["fishing_timing"] = None
    for fleet in table["fleets"].values():
        shares = _weights(draw, dice, names[-2:])
        fleet["seasons"] = dice.pick(None, _some(dice, names), shares)
        if fleet.get("fishing") == "exact":
            fleet["seasons"] = [dice.choice(names)]
    if table["surveys"]["acoustic"] and dice.chance(0.4):
        table["surveys"]["acoustic"] |= {"timing": None, "seasons": _some(dice, names)}
    if (draw.sized or not draw.tabled) and dice.chance(0.5):
        moults = table["growth"].get("moult")
        table["growth"]["seasons"] = {names[0]: 1.0} if moults else {names[0]: 0.3, names[-1]: 0.7}
    if dice.chance(0.35):  # The yearly survey must see the last recruits.
        table["recruitment"]["season"] = names[1]
        late = dice.pick({"timing": 0.9}, {"timing": None, "seasons": names[-1:]})
        table["surveys"]["survey"] |= late


def _movement(draw, dice, names):
    kind, odds = dice.pick("homing", "diffusion"), dice.maybe(0.3, True)
    by, at, slope = ("size", 35.0, 0.2) if draw.sized else ("age", draw.youngest + 1.5, 1.5)

    def move(share, **route):
        curve = {"by": by, "inflection": draw.estimated(at), "slope": slope}
        return route | {"share": _varying(draw, share), "curve": dice.maybe(0.4, curve)}

    when = dice.maybe(0.5, _some(dice, names)) if names and kind == "diffusion" else None
    moves = [move(0.3, origin=AREAS[0], seasons=when), move(0.15, destination=AREAS[0])]
    table = {"kind": kind, "odds": odds, "seasons": names and dice.maybe(0.6, _some(dice, names))}
    return table | dice.pick(move(0.25), {"moves": moves})


def areas(table, draw, dice):
    table["areas"] = AREAS
    for at, fleet in enumerate(table["fleets"].values()):
        fleet["area"] = dice.maybe(0.8, AREAS[at % 2])
    if table["surveys"]["acoustic"]:
        table["surveys"]["acoustic"]["area"] = dice.pick(None, *AREAS)
    table["movement"] = dice.maybe(0.85, _movement(draw, dice, _season_names(table)))
    table["recruitment"]["areas"] = dice.maybe(0.6, _weights(draw, dice, AREAS))


def _season_names(table):
    return [season["name"] for season in table.get("seasons", ())] or None


def closures(table, draw, dice):
    """A fleet with F at age fishes in every year."""
    names = [name for name, fleet in table["fleets"].items() if "f_at_age" not in fleet]
    if names:
        where = {"areas": table.get("areas"), "seasons": _season_names(table)}
        closure = {key: own and dice.maybe(0.7, [dice.choice(own)]) for key, own in where.items()}
        closure["fleets"] = dice.pick(None, names[-1:]) if "net" in names else names
        table["closures"] = [closure | {"years": dice.choice(Calendars(dice).blocks())}]


def _biology(table, draw, dice):
    """What the second stock has of its own."""
    spec, own = table["recruitment"], {"recruitment": {}}
    levels = {"mean": 600.0, "unfished": 600.0, "unfished_spawners": 900.0}
    for key in (key for key in levels if key in spec and not isinstance(spec[key], ByNoise)):
        own["recruitment"][key] = _own(draw, levels[key])
    if "steepness" in spec:
        own["recruitment"]["steepness"] = _own(draw, 0.6)
    if spec["curve"] != "mean" and (table.get("movement") or {}).get("kind") != "diffusion":
        own["recruitment"]["lag"] = dice.maybe(0.3, 1)
        own["spawning"] = dice.maybe(0.3, {"timing": 0.8})
    if dice.chance(0.5):
        rate = _own(draw, 0.36)
        own["mortality"] = _if_stated(table["mortality"], "rate", {"rate": rate})
    growth = _sides(table["growth"])[0]
    if "rate" in growth and not growth.get("sample_size") and dice.chance(0.5):
        own["growth"] = _if_stated(table["growth"], "rate", {"rate": _own(draw, 0.36)})
    if dice.chance(0.4):
        curve = {"form": "logistic", "by": "length", "inflection": 32.0, "slope": 0.2}
        own["maturity"] = _if_stated(table["maturity"], None, curve | {"replace": True})
    return own


def _if_stated(stated, key, changes):
    """A model that takes a process from the data takes each stock's from there too."""
    model = _sides(stated)[1]
    return changes if model is not None and (key is None or key in model) else in_stock(changes)


def stocks(table, draw, dice):
    """The yearly survey samples each stock, which tells them apart."""
    first, second = {}, _biology(table, draw, dice)
    if "areas" in table and dice.chance(0.8):
        table["recruitment"]["areas"], first["home"], second["home"] = None, *AREAS
        second["species"] = dice.maybe(0.2, "cisco")
    net = {"availability": dice.maybe(0.5, _varying(draw, 0.7))}
    if "f_at_age" not in table["fleets"]["net"] and dice.chance(0.3):
        by, at, slope = ("size", 33.0, 0.2) if draw.sized else ("age", draw.youngest + 1.5, 1.5)
        curve = {"by": by, "inflection": draw.estimated(at), "slope": slope, "replace": True}
        net["selectivity"] = curve
    second["fleets"] = {"net": net} if any(net.values()) else None
    table["stocks"] = dict(zip(STOCKS, (first, second), strict=True))
    for key in (key for key in SERIES if table["surveys"]["survey"][key]):
        table["surveys"]["survey"][key]["by_stock"] = in_stock(True)
    for gear in _gears(table).values():
        if "numbers_at_age" not in gear and dice.chance(0.4):
            years = in_stock(Calendars(dice).sampling())
            gear["stock_composition"] = proportions(draw, years=years)
    spec = _sides(table["recruitment"])[1]
    if spec.get("varies", "ar1") in ("white-noise", "ar1") and not {"years", "hold_last"} & {*spec}:
        correlation = {"form": dice.pick("equal", "ar1"), "value": 0.5}
        table["recruitment"]["correlation"] = dice.maybe(0.5, correlation)


def tags(table, draw, dice):
    names = _season_names(table)
    release = {"number": ByNoise(1e8, 2000.0, -2), "gear": dice.pick("survey", "net")}
    release |= {"season": names and dice.choice(names), "years": Calendars(dice).early()}
    release["stock"] = dice.maybe(0.3, STOCKS[0]) if "stocks" in table else None
    if "areas" in table and "stocks" not in table:
        release["area"] = dice.choice(AREAS)
    table["tags"] = {
        "releases": in_stock([release]),
        "reporting": {name: draw.estimated(0.6) for name in table["fleets"]},
        "mortality": dice.maybe(0.4, draw.estimated(0.1)),
        "loss": dice.maybe(0.4, draw.estimated(0.1)),
        "years_at_liberty": 3,
        "mixing": in_model(if_noisy(dice.maybe(0.3, 1.0))),
    }


def is_world(draw):
    return draw.stream("world").chance(0.25)


def with_world(table, draw):
    """Call it last, as it takes from the draw's own dice too."""
    if not is_world(draw):
        return table
    dice, table["survival"] = draw.stream("its parts"), None
    parts = _some(dice, [seasons, areas, stocks])
    parts = [seasons, areas, stocks] if dice.chance(0.2) else parts
    for part in (*parts, *[closures] * dice.chance(0.4), *[tags] * dice.chance(0.2)):
        part(table, draw, draw.stream(part.__name__))
    return table
