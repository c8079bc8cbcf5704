"""The settings of a world that are refused, or named as having no effect."""

import warnings

import pytest

from mse.errors import InputError
from mse.settings import merge, nest
from operating_models.simulated import SimulatedStock
from tests.support.lakes import lake, model_of, two_lakes

SEASONS = {"seasons": ["wet", "dry"]}
EGGS = {"spawning": {"eggs_per_weight": 100}}
ONE = {"seasons": ["year"], "areas": ["bay"]}


def idle(table, changes):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return set(SimulatedStock(model_of(table, changes)).idle)


@pytest.mark.parametrize(
    ("changes", "place", "value"),
    [
        ({}, "fleets.net.availability", 0.5),
        ({}, "recruitment.correlation", {"form": "equal", "value": 0.5}),
        ({}, "seasons", 4),
        ({"areas": ["x", "y"], "movement": {"kind": "homing"}}, "movement.share", 0.3),
        (ONE, "growth.seasons", {"year": 1.0}),
        (ONE, "recruitment.season", "year"),
        (ONE, "fleets.net.seasons", ["year"]),
        (ONE, "fleets.net.area", "bay"),
        (ONE, "stocks.a.home", "bay"),
        (ONE, "stocks.a.species", "cisco"),
        (ONE | {"initial": {"form": "free", "numbers": [9.0] * 5}}, "initial.fishing_mortality", 1),
    ],
)
def test_a_setting_that_needs_more_seasons_areas_or_stocks_is_named(changes, place, value):
    table = merge(lake("age"), changes)
    assert idle(table, nest(place, value)) - idle(lake("age"), {}) == {place}


@pytest.mark.parametrize(
    ("changes", "places"),
    [
        ({"stocks": {"b": {"mortality": {"rate": 0.3}}}}, set()),
        ({"stocks": {n: {"mortality": {"rate": 0.3}} for n in "ab"}}, {"mortality.rate"}),
        ({"stocks": {"b": {"growth": {"variance_slope": 2}}}}, {"stocks.b.growth.variance_slope"}),
        ({"stocks": {"b": {"growth": {"sample_size": 20}}}}, {"stocks.b.growth.sample_size"}),
        ({"stocks": {"b": {"initial": {"oldest": 4}}}}, {"stocks.b.initial.oldest"}),
        (nest("stocks.a.fleets.north net.discard_mortality", 0.5), None),
        ({"recruitment": {"areas": {"north": 1, "south": 2}}}, {"recruitment.areas"}),
        (EGGS | nest("stocks.b.recruitment.on", "eggs"), set()),
        (EGGS, {"spawning.eggs_per_weight"}),
        ({"closures": [{"areas": ["south"]}, {"years": [1990]}]}, {"closures.2"}),
        ({"closures": [{"areas": ["south"], "fleets": ["north net"]}]}, {"closures.1"}),
        (SEASONS | nest("fleets.north net.seasons", {"wet": 1}), set()),
    ],
)
def test_a_setting_is_named_where_it_stands_if_no_stock_has_a_use_for_it(changes, places):
    table = two_lakes("age")
    places = {"stocks.a.fleets.north net.discard_mortality"} if places is None else places
    assert idle(table, changes) - idle(table, {}) == places
    assert not any(place.startswith("stocks.") for place in idle(table, {}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (nest("stocks.a.home", "nort"), "at stocks.a.home: 'nort' is not one of the areas"),
        (nest("stocks.a.recruitment.areas.south", 1), "at stocks.a: home and recruitment.areas"),
        (nest("stocks.a.recruitment.correlation", "equal"), "correlation: all stocks share this"),
        (nest("stocks.a.recruitment.biology_year", "last"), "biology_year: all stocks share this"),
        (nest("stocks.a.mortality.rat", 1), "in stocks.a: at mortality.rat: unknown key"),
        (nest("stocks.a.mortality.rate", -1), "at stocks.a.mortality.rate: -1 is impossible"),
        (nest("stocks.a.ages", [1, 4]), "at stocks.a.ages: a stock cannot have its own"),
        (nest("stocks.a.growth", 3), "in stocks.a: at growth"),
        ({"closures": [{"areas": []}]}, "at closures.1.areas"),
        (SEASONS | nest("movement.seasons", []), "at movement.seasons"),
        (SEASONS | nest("fleets.north net.seasons", {"wet": 0}), "seasons: these shares sum to 0"),
        (nest("movement.share", 1.2), "at movement.share: 1.2 is impossible"),
        (
            {"movement": {"kind": "diffusion"}, "stocks": {"c": {"home": "south"}}},
            "at stocks.a: in south its strays could spawn for b or for c",
        ),
    ],
)
def test_a_bad_setting_is_refused_with_its_place(changes, message):
    with pytest.raises(InputError, match=message):
        idle(two_lakes("age"), changes)
