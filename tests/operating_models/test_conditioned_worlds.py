"""Truths that are conditioned on the fit of a world, and measures in a world."""

from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest

import mse
from mse.errors import InputError
from mse.harvest.reference import reference_points
from mse.harvest.rules.by_name import make_rule
from mse.messages.streams import Streams
from mse.model.settings.measures import Measures, with_closures
from mse.model.settings.spans import carried_on, changing, ending_in, holds
from mse.study.schema import Future
from operating_models.conditioned import ConditionedStock
from tests.support.lakes import assessment_of, fishery_of, lake, model_of, state_of, two_lakes

LAST = 2015
SEASONS = {"seasons": ["spring", "autumn"], "recruitment": {"season": "autumn"}}
TAGS = {
    "releases": [{"area": "north", "number": 1e4, "years": [{"first": 2008}]}],
    "reporting": {"north net": 0.5, "south net": 0.4},
    "years_at_liberty": 2,
}
CONSTANT_F = make_rule({"name": "constant-f", "f": 0.3})


@cache
def fitted():
    table = two_lakes("age", "diffusion", tags=TAGS, **SEASONS)
    table["stocks"]["b"]["mortality"] = {
        "rate": {"value": 0.25, "varies": "blocks", "blocks": [[[2010, LAST]]], "values": [0.35]}
    }
    model = assessment_of(table, tags={"releases": "unset"})
    return mse.fit(fishery_of(table).observe(LAST), model)


def conditioned(years=3, **future):
    future = Future(**future)
    return ConditionedStock(fitted(), future=future, uncertainty=False, managed_years=years)


def test_a_conditioned_world_is_the_same_stock():
    seen, truth = fitted().assessment(), conditioned().without_chance().truth(LAST)
    for name, values in seen.series.items():
        assert truth.series[name] == pytest.approx(values, 1e-9)
    for stock in (None, "a", "b"):
        own, true = (asdict(reference_points(a.population, stock=stock)) for a in (seen, truth))
        assert true == pytest.approx(own, 1e-6)
    for rule in map(make_rule, ({}, {"name": "f-ssbr"}, {"name": "hockey-stick", "f": 0.3})):
        own, true = (rule.advise(a, LAST + 2).by_fleet for a in (seen, truth))
        assert true == pytest.approx(own, 1e-6)


def test_a_forecast_of_a_world_takes_its_advice():
    rule = {"name": "constant-f", "f": 0.3}
    forecast = mse.forecast(fitted(), rule=rule, years=2, replicates=2, rho=0.2)
    advice = forecast.options.set_index("option").loc["advice"]
    assert advice.catch == pytest.approx(forecast.quota.total)
    assert advice.max_mortality < forecast.quota.max_mortality + 1e-9
    assert advice.f == pytest.approx(0.3, 0.005)


def test_its_data_and_a_stocks_own_blocks_go_on():
    fishery = conditioned().without_chance()
    for _ in range(3):
        fishery.fish(None)
    data, state = fishery.observe(LAST + 3), state_of(fishery)
    origins = next(c for c in data.compositions if (c.kind, c.fleet) == ("stock", "north net"))
    landed = [state.of(at).placed("north net") for at in range(2)]
    caught = [
        sum(
            (own := state.patch(patch)).caught(
                "north net", own.schedules.fleets["north net"].landed
            )
            * share
            for patch, share in places
        ).ravel()[-1]
        for places in landed
    ]
    assert origins.values[-1] / origins.values[-1].sum() == pytest.approx(caught / sum(caught))
    assert data.tags[0].released[-1] == 1e4 and (data.tags[0].returns[-1, 0] > 0).all()
    assert (
        state.of(1).reported_m().ravel()[-1] == fitted().assessment().by_stock["b"]["m"][-1] > 0.34
    )


def test_future_recruits_have_the_correlation_that_is_asked_for():
    for stated in (0.0, 0.8):
        stock = conditioned(400, recruitment_correlation=stated)
        source = stock._source(stock.estimate, Streams(1, 0))
        views = [source.of_stock(name, stock.model.of_stock(name), stock.grid) for name in "ab"]
        normals = [own.normals(own.own("recruitment")) for own in views]
        assert np.corrcoef(normals)[0, 1] == pytest.approx(stated, abs=0.12)


def test_the_spans_of_a_stock_are_named_and_carried_on():
    model = fitted().model
    assert ending_in(model, LAST) == ["stocks.b.mortality.rate.blocks.1"]
    assert holds(carried_on(model, LAST).of_stock("b").mortality.rate.blocks[0], LAST + 9)
    assert carried_on(model, LAST).stocks["a"] == model.stocks["a"]
    assert changing(model, 2008, 2012) == ["stocks.b.mortality.rate.blocks.1"]


def under(table, measures, years=2):
    fishery = fishery_of(table, managed_years=years)
    fishery.regulate({LAST + 1: Measures.model_validate(measures)})
    return fishery


def test_size_limits_stocking_and_effort_act_in_steady_seasons_as_in_a_plain_year():
    table = lake("age-size") | {"stocking": {"movement": {"bay": 1.0}, "yearlings": {"bay": 100}}}
    net = {"min_size": 40, "release_mortality": 0.2, "effort": 0.7}
    found = []
    for changes in ({}, {"seasons": 2}):
        fishery = under(table | changes, {"fleets": {"net": net}, "yearlings": 500})
        quota = CONSTANT_F.advise(fishery.truth(LAST), LAST + 2).total
        landed = [fishery.fish({"net": amount})["net"] for amount in (5.0, 1e4)]
        data = fishery.observe(LAST + 2)
        found.append([quota, *landed, fishery.record()["ssb"][-1], data.stocking[0].yearlings[-1]])
    assert found[1] == pytest.approx(found[0], 1e-9)
    assert found[1][-1] == 500


def test_a_closure_as_a_measure_is_that_of_a_stock_file_and_may_go_untold():
    table, closure = two_lakes("age", **SEASONS), {"areas": ["south"], "seasons": ["spring"]}
    later = {"closures": [closure | {"years": [{"first": LAST + 1}]}]}
    ruled, stated = under(table, {"closures": [closure]}), fishery_of(table, later, 2)
    told, open_ = ruled.truth(LAST), fishery_of(table).truth(LAST)
    untold = replace(told, population=told.population.unregulated())
    quotas = [
        CONSTANT_F.advise(a, LAST + 2).by_fleet for a in (told, stated.truth(LAST), untold, open_)
    ]
    assert quotas[0] == pytest.approx(quotas[1]) and quotas[2] == pytest.approx(quotas[3])
    assert quotas[0] != pytest.approx(quotas[2], 1e-3)
    for fishery in (ruled, stated):
        fishery.fish(quotas[0])
    assert ruled.trajectory.numbers == pytest.approx(stated.trajectory.numbers)
    decisions = {LAST + 1: Measures.model_validate({"closures": [closure]})}
    assert holds(with_closures(model_of(table), decisions).closures[0].years, LAST + 1)
    assert not with_closures(model_of(two_lakes("age")), decisions).closures


def test_a_closed_area_yields_nothing_and_unknown_places_are_refused():
    free = {"fleets": {"south net": {"quota": False}}, "closures": [{"areas": ["south"]}]}
    fishery = under(two_lakes("age"), free)
    assert fishery.fish({"north net": 5.0}) == pytest.approx({"north net": 5.0, "south net": 0.0})
    assert fishery.record()["fleet_effort"][1, -2] == 0
    with pytest.raises(InputError, match="'sout' is not one of the areas"):
        under(two_lakes("age"), {"closures": [{"areas": ["sout"]}]})
    with pytest.raises(InputError, match="no seasons or areas"):
        under(lake("age"), {"closures": [{}]})


@pytest.mark.filterwarnings("ignore")
def test_the_catch_option_of_the_last_f_keeps_that_of_each_fleet():
    options = mse.forecast(fitted(), year=LAST + 1, years=1, replicates=0).options
    row, fishery = options.set_index("option").loc["last F"], conditioned().without_chance()
    fishery.fish({name: row[f"catch:{name}"] for name in fishery.fleets})
    before, after = fishery.trajectory.full_f[14:16, :, 0]
    assert before[1] > 1.3 * before[0]
    assert after == pytest.approx(before, rel=0.03)
