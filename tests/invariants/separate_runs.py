"""Two drawn stocks that do not mix, in one world, give the numbers of each alone."""

from dataclasses import replace

import numpy as np

import mse
from mse.model.settings.space import BIOLOGY
from mse.settings import merge
from tests.invariants.case import assert_same_series, series_of
from tests.invariants.generator.calendars import FIRST
from tests.invariants.generator.parameters import SIGMA
from tests.invariants.same_facts import GROUPS, renamed, with_names
from tests.invariants.truths import constant
from tests.support.lakes import fishery_of, state_of

STOCKS = ("red", "blue")


def _names(table, stock):
    return {name: f"{stock} {name}" for name in (*table["fleets"], *table["surveys"])}


def _joined(tables, movement):
    """Each stock has an area and gears, and all its biology, to itself."""
    world = tables[0] | {"areas": list(STOCKS), "stocks": {}, "fleets": {}, "surveys": {}}
    for stock, table in zip(STOCKS, tables, strict=True):
        own = {key: table[key] | {"replace": True} for key in BIOLOGY if key in table}
        own["recruitment"].pop("biology_year", None)
        world["stocks"][stock] = own | {"home": stock}
        for kind in ("fleets", "surveys"):
            gears = with_names(table[kind], _names(table, stock))
            world[kind] |= {name: gear | {"area": stock} for name, gear in gears.items()}
    return world | ({"movement": {"kind": movement, "share": 0.0}} if movement else {})


def _joined_data(each, table):
    each = [renamed(data, _names(table, stock)) for stock, data in zip(STOCKS, each, strict=True)]
    tables = {
        key if key.fleet else key._replace(stock=stock): values
        for stock, data in zip(STOCKS, each, strict=True)
        for key, values in data.tables.items()
    }
    streams = {group: getattr(each[0], group) + getattr(each[1], group) for group in GROUPS}
    return replace(each[0], tables=tables, stocks=STOCKS, **streams)


def _lightly_fished(stock):
    halved = {
        name: {"history": {year: f / 2 for year, f in fleet.get("history", {}).items()}}
        for name, fleet in stock["fleets"].items()
        if "history" in fleet
    }
    return merge(stock, {"fleets": halved})


def _assert_truths(stock, movement):
    """Random numbers go by the names of stocks and gears, so these have none."""
    stock = merge(constant(stock), {"growth": {"sample_size": 0}})
    for fleet in stock["fleets"].values():
        fleet["history"] = fleet["history"] or {FIRST: 0.2}
    stock["recruitment"] |= {"varies": "white-noise", "values": np.sin(range(10)).tolist()}
    other = {"recruitment": {"values": np.cos(range(10)).tolist()}, "spawning": {"timing": 0.8}}
    tables = [stock, merge(_lightly_fished(stock), other)]
    state = state_of(fishery_of(_joined(tables, movement)))
    for at, table in enumerate(tables):
        alone = fishery_of(table).record()
        assert_same_series(state.of(at).summary(), alone, 1e-9, "a stock that does not mix")


def _assert_fits(case, movement):
    """The stocks would meet in a sigma or an ageing error that is estimated, or in growth data."""
    noise = case.untidiest()
    model = merge(case.model(noise), {"sigma": SIGMA, "ageing_error": "unset"})
    other = mse.simulate_data(_lightly_fished(case.stock(noise)), seed=case.seed)
    each = [replace(data, growth=None) for data in (case.data(noise), other)]
    alone = [mse.fit(data, model) for data in each]
    if not all(fit.converged for fit in alone):
        return case.skip("a stock's own fit did not converge, so no world was made of it")
    both = mse.fit(_joined_data(each, model), _joined([model, model], movement))
    assert both.converged, f"stocks that do not mix fail together: {both.warnings[0]}"
    found = both.assessment(standard_errors=False).by_stock
    for stock, fit in zip(STOCKS, alone, strict=True):
        assert_same_series(found[stock], series_of(fit), 1e-3, "the fit of stocks that do not mix")


def assert_separate_runs(case):
    movement = case.dice("apart").pick(None, "homing", "diffusion")
    _assert_truths(case.stock("exact"), movement)
    _assert_fits(case, movement)
