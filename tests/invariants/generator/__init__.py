"""Seeded draws over every option: a small stock, with the model that matches it.

To add an option, draw it in the function that writes its table.
"""

import mse
from mse.model.files import build_model
from tests.invariants.generator import biology, gears
from tests.invariants.generator.calendars import FIRST, LAST
from tests.invariants.generator.choices import Dice, in_model, in_stock, resolved
from tests.invariants.generator.further import with_further_keys
from tests.invariants.generator.measures import regulations
from tests.invariants.generator.parameters import EDGES, SIGMA, Outline
from tests.invariants.generator.state_space import with_state_space
from tests.invariants.generator.untidy import untidied
from tests.invariants.generator.worlds import with_world


def _fleet(draw, name):
    return gears.fleet(draw, name == "net") | {"regulations": regulations(draw, name)}


def _table(draw):
    by_density = draw.chance(0.1)
    recruitment, spawning = biology.recruitment(draw, by_density), biology.spawning(draw)
    if recruitment.get("on") == "eggs":
        spawning["eggs_per_weight"] = 100.0
    fleets = ["net", "line", "pot"][: draw.pick(1, 2, 2, 3)]
    f_ages = [draw.youngest + 2, draw.oldest]
    return {
        "structure": draw.structure,
        "first_year": in_stock(FIRST),
        "last_year": in_stock(LAST),
        "ages": [draw.youngest, draw.oldest],
        "sizes": EDGES if draw.has_sizes else None,
        "sexes": draw.sexes,
        "platoons": {"shares": [0.4, 0.6], "size_ratios": [0.9, 1.1]} if draw.platoons else None,
        "refuge": draw.maybe(0.15, 0.2),
        "method": in_model(draw.stream("method").maybe(0.1, "laplace")),
        "sigma": in_model({"prior": {"median": SIGMA, "sd": 0.02}}),
        "growth": biology.growth(draw),
        "weight": biology.weight(draw),
        "maturity": biology.maturity(draw),
        "spawning": spawning,
        "mortality": biology.mortality(draw, by_density),
        "recruitment": recruitment,
        "stocking": biology.stocking(draw) if draw.stocked else None,
        "initial": biology.initial(draw),
        "ageing_error": draw.maybe(0.2, biology.ageing_error(draw)) if draw.aged else None,
        "fleets": {name: _fleet(draw, name) for name in fleets},
        "surveys": {
            "survey": gears.yearly_survey(draw),
            "acoustic": draw.maybe(0.5, gears.other_survey(draw)),
        },
        "reporting": draw.maybe(
            0.3, {"f_ages": f_ages, "f_weighting": draw.pick("none", "numbers", "biomass")}
        ),
    }


def _weighed(table):
    """A trend in weight has no prior, and is refused unless some series is in weight."""
    scale = (resolved(table["weight"], "model", "noisy") or {}).get("scale")
    if isinstance(scale, dict) and scale.get("varies") == "trend":
        table["surveys"]["survey"]["index"]["unit"] = in_stock("weight")
    return table


def draw_tables(seed, noise):
    """The tables of a stock and of its model, for "exact" or for "noisy" data."""
    draw = Outline(seed)
    table = with_world(
        with_further_keys(with_state_space(_weighed(_table(draw)), draw), draw), draw
    )
    return resolved(table, "stock", noise), resolved(table, "model", noise)


def draw_data(seed, noise):
    stock, model = draw_tables(seed, noise)
    data = mse.simulate_data(stock, seed=seed)
    return data if noise != "noisy" else untidied(data, model, Dice(f"{seed} untidy"))


def draw_case(seed):
    """The noisy data of a drawn stock, and its model."""
    return draw_data(seed, "noisy"), build_model(draw_tables(seed, "noisy")[1], "model")
