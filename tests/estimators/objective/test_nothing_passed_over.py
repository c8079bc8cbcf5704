"""Whatever the data or the model give is used as it is meant, or named."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.data.observations import TableKey
from tests.support import exact_pond as exact
from tests.support import pond


@pytest.fixture(scope="module")
def sampled():
    return exact.sampled()


def with_tables(data, drop=(), **added):
    """`added` maps a table's name to its rows, by (fleet, sex)."""
    tables = {key: table for key, table in data.tables.items() if key.name not in drop}
    for name, rows in added.items():
        tables |= {TableKey(name, *whose): values for whose, values in rows.items()}
    return replace(data, tables=tables)


def test_a_model_of_one_sex_takes_the_females_maturity(sampled):
    data, truth = sampled
    maturity = data.tables[TableKey("maturity")]
    by_sex = {(None, "female"): maturity, (None, "male"): np.ones_like(maturity)}
    fit = exact.fit(with_tables(data, ["maturity"], maturity=by_sex))
    assert_allclose(fit.timeseries.ssb, truth.ssb, rtol=0.005)
    assert "table maturity (rows for male)" in fit.unused


def test_a_fleets_rows_of_weight_are_its_catch_weights(sampled):
    data, heavy = sampled[0], 1.3 * sampled[0].tables[TableKey("weight")]
    one, other = (
        exact.fit(with_tables(data, ["catch_weight"], **{name: {("net", None): heavy}}))
        for name in ("weight", "catch_weight")
    )
    assert_allclose(one.timeseries.ssb, other.timeseries.ssb, rtol=1e-6)
    assert one.timeseries.ssb.iloc[-1] < 0.95 * sampled[1].ssb.iloc[-1]


def test_what_a_model_cannot_use_is_named(sampled):
    with pytest.warns(UserWarning, match="does not use: .*table natural_mortality"):
        fit = mse.fit(sampled[0], exact.model(fleets={"net": {"discard_mortality": 0.5}}))
    assert "table weight" not in fit.unused
    assert any("fleets.net.discard_mortality" in warning for warning in fit.warnings)


def test_paired_rows_that_sum_to_one_hold_the_sex_ratio():
    by_sex = {"age_composition": {"by_sex": True}}
    males = {"rate": {"female": 0.3, "male": 0.6}}
    gears = {"fleets": {"net": by_sex, "line": by_sex}, "surveys": {"trawl": by_sex}}
    data, truth = exact.sampled(sexes=2, mortality=males, **gears)
    shares = []
    for stream in data.compositions:
        both = sum(s.values.sum(axis=1) for s in data.compositions if s.fleet == stream.fleet)
        shares.append(replace(stream, values=stream.values / both[:, None], sample_size=both))
    free = {"rate": {"female": 0.3, "male": {"value": 0.4, "estimate": True}}}
    fit = exact.fit(replace(data, compositions=tuple(shares)), sexes=2, mortality=free)
    assert_allclose(fit.timeseries.ssb, truth.ssb, rtol=0.005)
    estimates = fit.parameters.set_index("name").estimate
    assert estimates["mortality.rate.male"] == pytest.approx(0.6, rel=0.005)


def test_a_total_catch_has_its_discards_at_their_own_weights():
    retention = {"by": "age", "inflection": 2.5, "slope": 2}
    net = {"retention": retention, "discards": {"sd": 1e-4}}
    data, truth = exact.sampled(fleets={"net": net})
    landed, discarded = (c for c in data.catches if c.fleet == "net")
    total = replace(landed, part="total", values=landed.values + 0.5 * discarded.values)
    data = with_tables(data, discard_weight={("net", None): 0.5 * data.tables[TableKey("weight")]})
    data = replace(data, catches=(total, *(c for c in data.catches if c.fleet != "net")))
    fit = exact.fit(data, fleets={"net": {"retention": retention}})
    assert_allclose(fit.timeseries.ssb, truth.ssb, rtol=0.005)


def test_a_stated_spawning_time_takes_the_place_of_the_tables():
    data, truth = exact.sampled(spawning={"timing": 0.7})
    none = {(None, None): np.zeros((1, 6))}
    data = with_tables(data, natural_before_spawning=none, fishing_before_spawning=none)
    fit = exact.fit(data, spawning={"timing": 0.7})
    assert_allclose(fit.timeseries.ssb, truth.ssb, rtol=0.005)
    assert "table natural_before_spawning" in fit.unused


def test_weights_of_zero_in_a_year_without_catch_change_no_advice():
    data = exact.sampled(fleets={"line": {"years": [{"last": 2014}]}})[0]
    weights = np.tile(data.tables[TableKey("weight")][-1], (15, 1))
    whole = with_tables(data, catch_weight={("line", None): weights})
    gappy = with_tables(data, catch_weight={("line", None): weights * (data.years < 2015)[:, None]})
    fit = exact.fit(gappy)
    assert mse.advise(fit).by_fleet == pytest.approx(mse.advise(exact.fit(whole)).by_fleet)
    assert mse.advise(fit).by_fleet["line"] > 0 and "No fish weighs 0" in str(fit.warnings)


def test_a_series_may_have_a_younger_plus_group(sampled):
    data, truth = sampled
    *others, survey = data.compositions
    values = survey.values.copy()
    values[:, 3], values[:, 4:] = values[:, 3:].sum(axis=1), np.nan
    short = replace(survey, values=values)
    setting = {"surveys": {"trawl": {"age_composition": {"plus_group": 4}}}}
    for stream, model in ((short, setting), (survey, setting), (replace(short, plus_group=4), {})):
        fit = exact.fit(replace(data, compositions=(*others, stream)), **model)
        assert_allclose(fit.timeseries.ssb, truth.ssb, rtol=0.005)
    unsaid = mse.fit(replace(data, compositions=(*others, short)), exact.model())
    assert "plus_group = 4" in str(unsaid.warnings)


@pytest.mark.parametrize(("name", "source"), [("spawning_weight", -1), ("weight", -2)])
def test_an_age_that_weighs_0_in_every_year_is_filled(sampled, name, source):
    weight = sampled[0].tables[TableKey("weight")]
    gappy, whole = weight.copy(), weight.copy()
    gappy[:, -1], whole[:, -1] = 0.0, weight[:, source]
    fit, right = (
        exact.fit(with_tables(sampled[0], ["spawning_weight"], **{name: {(None, None): table}}))
        for table in (gappy, whole)
    )
    assert_allclose(fit.timeseries.ssb, right.timeseries.ssb)
    assert f"zeros in {name}" in str(fit.warnings)


def test_shares_reported_that_are_left_open_are_named():
    retention = {"by": "age", "inflection": 2.5, "slope": 2}
    data = pond.data(fleets={"net": {"retention": retention, "discards": {"sd": 0.1}}})
    landed = replace(data.catches[0], reported=np.where(data.years < 2013, 0.8, np.nan))
    net = {"retention": retention, "catch": {"reported": 0.9}}
    fit = pond.fit(replace(data, catches=(landed, *data.catches[1:])), fleets={"net": net})
    for text in ("reported is empty in 2013-2015", "are multiplied", "net discards is taken as"):
        assert text in str(fit.warnings)
